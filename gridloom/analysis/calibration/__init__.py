"""Fit a model's parameters to recordings. `calibrate.py` has the steps."""
