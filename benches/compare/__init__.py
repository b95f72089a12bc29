"""Compares two builds or two settings of `learn`, over several seeds and with intervals."""
