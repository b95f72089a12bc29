"""What the user states: inputs, distributions, rules, spaces and options."""
