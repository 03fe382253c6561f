"""Statistical dynamic time warping (Bockhorn 2000)."""
