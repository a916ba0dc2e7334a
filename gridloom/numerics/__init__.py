"""Numerical methods on plain arrays. Nothing here knows about blocks or names."""

TINY = 1e-300  # stands in for a zero that is divided by; it is still a normal number
TINY_ROOT = 1e-150  # the same for what is then squared
SINGULAR_SHARE = 1e-13  # a variance or singular value this small beside its peers is rounding error
LEAST_SIZE = 1e-3  # in any unit: a value nearer to zero is judged as if it had this size
ROUNDING = 1e-12  # the share that rounding may leave after some thousand operations
