"""Finding words in the frames of a whole collection."""
