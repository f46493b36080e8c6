"""Where to sample next, and which sites can go."""
