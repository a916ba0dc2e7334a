"""Switches, bridges, and three-phase inverters with their control loops."""
