"""Training a line finder."""
