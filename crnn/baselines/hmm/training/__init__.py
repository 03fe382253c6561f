"""From transcribed frames to a trained system."""
