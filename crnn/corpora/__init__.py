"""Corpus readers, which all yield the same kind of sample."""
