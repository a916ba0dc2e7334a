"""Frequency responses, the margins of a loop, and impedances."""
