"""Filters and observers on a compiled model."""
