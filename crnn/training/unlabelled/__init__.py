"""Learning from lines that have no text, by rounds of pseudo-labels."""
