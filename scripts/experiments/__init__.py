"""The experiments behind reproduce.py and thesis.py."""
