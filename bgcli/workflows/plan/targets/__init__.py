"""Where results are wanted, and what each target stands for."""
