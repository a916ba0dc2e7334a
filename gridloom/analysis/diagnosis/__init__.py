"""Look over a whole recording for events, bad channels and oscillations. `diagnose.py` has the steps."""
