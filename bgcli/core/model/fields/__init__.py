"""The kinds of latent field. `field.py` says what the rest of a model asks of each."""
