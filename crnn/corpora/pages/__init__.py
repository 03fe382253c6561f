"""ALTO and PAGE files with their images, and fitting their coordinates to the ink."""
