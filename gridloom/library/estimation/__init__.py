"""Sensors, shaping filters and observers."""
