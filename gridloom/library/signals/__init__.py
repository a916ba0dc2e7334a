"""Sources, arithmetic, logic, control blocks and linear systems."""
