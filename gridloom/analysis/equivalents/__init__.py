"""Replace all but an area of a network by one block of few states."""
