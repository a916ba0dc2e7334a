"""Operating points, linear models, events and runs."""
