"""The bundled language models: their files, their use with any alphabet, and the choice among them."""
