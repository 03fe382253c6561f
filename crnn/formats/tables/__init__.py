"""Tables of images and texts."""
