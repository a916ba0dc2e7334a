"""Rows from the frames of several streams."""

SAME_ROW = 1e-3  # s. Devices round one instant to their own time bases, the coarsest of which count milliseconds.
