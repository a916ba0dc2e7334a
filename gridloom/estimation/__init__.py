"""Filters and observers on a compiled model. `estimate.py` shows the way through the folders."""
