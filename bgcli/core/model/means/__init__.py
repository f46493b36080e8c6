"""What a field varies about: a known value, or a trend and its terms."""
