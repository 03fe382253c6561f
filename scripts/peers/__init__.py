"""What runs in another tool's environment, so that a benchmark can put that tool beside crnn."""
