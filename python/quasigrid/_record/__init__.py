"""The runs of a study with their roles, their form as arrays, and the report."""
