"""Fitting a model on a lattice: its likelihood, the search, and the tests of the result."""
