"""Statistics of values on a lattice that need no model."""
