"""The model file, ONNX files and the bundled models' names."""
