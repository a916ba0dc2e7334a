"""Sources, arithmetic, control blocks and linear systems."""
