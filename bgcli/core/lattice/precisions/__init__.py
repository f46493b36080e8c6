"""Precision matrices on a lattice, and the ways to solve with them."""
