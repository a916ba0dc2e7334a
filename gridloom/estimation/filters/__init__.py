"""A file for each method. `base.py` has the contract."""
