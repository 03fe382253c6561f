"""The public corpora, a module for each."""
