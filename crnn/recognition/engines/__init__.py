"""What runs a network: torch or ONNX."""
