"""What all commands share around their work: reading before it, groups within it, and writing after it."""
