"""Features of pen traces and outlines, after Bockhorn (2000) and Simon."""
