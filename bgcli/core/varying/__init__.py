"""Covariances that are not stationary: parameters that vary in space, estimated deformations and basis functions."""
