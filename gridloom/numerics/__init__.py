"""Numerical methods on plain arrays. Nothing here knows about blocks or names."""

TINY = 1e-300  # stands in for a zero that is divided by; it is still a normal number
LEAST_SIZE = 1e-3  # in any unit: a value nearer to zero is judged as if it had this size
ROUNDING = 1e-12  # the share that rounding may leave after some thousand operations
