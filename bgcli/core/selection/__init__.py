"""Choosing a covariance model automatically, by fitting candidates and trying them out."""
