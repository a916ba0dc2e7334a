"""Time loops and evaluations of a reduced model. `dae.py` is the form in which they all take it."""
