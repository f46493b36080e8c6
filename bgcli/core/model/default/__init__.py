"""The default model: its candidates, their trial, and the mixture of them in words."""
