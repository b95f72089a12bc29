"""Methods: what to run next, when to stop, what went wrong, and what to advise."""
