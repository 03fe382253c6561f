"""From per-frame log-probabilities to text."""
