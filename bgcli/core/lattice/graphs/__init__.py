"""The sites of a lattice, and which of them are neighbours."""
