"""MATLAB's .mat files. `variables` and `hdf5` load them, and `reader` finds the signals among the variables."""
