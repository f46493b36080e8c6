"""What an expert would notice: in the data before a fit, and in the results after it."""
