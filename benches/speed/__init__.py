"""Speed and memory, against Tasmanian and smolyax. `run.py` is the entry."""
