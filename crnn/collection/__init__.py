"""Reading many pages, and writing them out."""
