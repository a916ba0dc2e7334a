"""COMTRADE recordings."""
