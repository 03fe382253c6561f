"""From frames to alignments and texts."""
