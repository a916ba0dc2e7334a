"""Generators, motors, exciters and governors, in the phasor frame."""
