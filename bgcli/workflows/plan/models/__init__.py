"""From the settings to the parts of a model, and to how it is fitted and predicts."""
