"""Fitted point processes, and the intensities that they give."""
