"""The names of the automatic choice of a model."""

FIRST_DEFAULT = "auto-1"
"""The default of release 0.1: one covariance, chosen by BIC. That release recorded it as `model: []` or as `auto`."""
NEWEST_DEFAULT = "auto-2"
"""What `auto`, or no model at all, stands for. A run records this name, so that it repeats under a later default."""
DEFAULT_MODELS = {"auto": NEWEST_DEFAULT, FIRST_DEFAULT: FIRST_DEFAULT, NEWEST_DEFAULT: NEWEST_DEFAULT}
"""Each with the name that a run records."""
