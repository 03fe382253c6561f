"""What a model shows about its data: scores, suspects and activation maps."""
