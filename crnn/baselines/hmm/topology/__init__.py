"""The letters' paths, and how their lengths and numbers are learned."""
