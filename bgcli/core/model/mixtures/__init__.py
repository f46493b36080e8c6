"""Mixtures of fitted models, and how they predict and draw."""
