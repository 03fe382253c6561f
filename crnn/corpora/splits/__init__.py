"""Dividing a corpus by lists or by a seed, and what a model remembers of that."""
