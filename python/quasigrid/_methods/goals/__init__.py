"""Aims other than a tolerance: each says where runs tell most, and when it is met."""
