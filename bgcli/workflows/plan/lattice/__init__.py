"""From settings to a lattice, the data on it and its models."""
