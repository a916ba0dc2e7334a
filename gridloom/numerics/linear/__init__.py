"""Linear algebra: sparse LU, matrix exponentials, Riccati equations and balancing."""
