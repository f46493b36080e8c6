"""The models on lattices. `family.py` says what each has, and `models.py` lists them."""
