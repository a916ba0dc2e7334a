"""The reduced equations, `Dynamics`, and what can be worked out from them at a point."""
