"""Sparse matrices: their sums, their factors, and the transforms that diagonalise some."""
