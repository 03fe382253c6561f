"""Loading, caching, grouping and padding lines."""
