"""What is to be estimated: data, noise, start and unknowns. `pose.py` makes a `Problem` of them."""
