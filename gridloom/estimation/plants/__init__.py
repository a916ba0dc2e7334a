"""A model as a filter sees it. `base.py` has the contract."""
