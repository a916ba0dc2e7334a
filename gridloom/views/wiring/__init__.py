"""Block diagrams: a `sheet` gets a `flow`, a `layout` and `routes`, and is then painted."""
