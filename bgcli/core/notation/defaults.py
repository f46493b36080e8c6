"""The names of the automatic choice of a model."""

NEWEST_DEFAULT = "auto-1"
"""What `auto`, or no model at all, stands for. A run records this name, so that it repeats under a later default."""
DEFAULT_MODELS = {"auto": NEWEST_DEFAULT, "auto-1": "auto-1"}
"""Each with the name that a run records. `auto-1` is the default of release 0.1, which recorded it as `model: []`."""
