"""Choose where to measure. `place.py` has the steps."""
