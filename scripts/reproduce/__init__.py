"""Repeating the error rates and the pictures in the manual."""
