"""Training the bundled recogniser further, on material that only a finished model can prepare."""
