"""Linearisation, linear models with their reduction, and modes."""
