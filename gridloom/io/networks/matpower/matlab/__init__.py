"""The part of the MATLAB language that case files use: matrices, arithmetic, indexing and `if`."""
