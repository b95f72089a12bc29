"""Checks of arguments and of stored data, errors, Ctrl-C and threads."""
