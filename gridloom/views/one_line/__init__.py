"""One-line diagrams of grids."""
