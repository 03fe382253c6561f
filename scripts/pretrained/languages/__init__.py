"""Building the bundled language models."""
