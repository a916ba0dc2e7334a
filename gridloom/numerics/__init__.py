"""Numerical methods on plain arrays. Nothing here knows about blocks or names."""
