"""Measurement files. Each format gives a `Recording`; `read_measurements.py` chooses among them."""
