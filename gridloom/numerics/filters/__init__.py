"""The filters' inner loops. Those over many rows fill the `Record` of `kalman.py`."""
