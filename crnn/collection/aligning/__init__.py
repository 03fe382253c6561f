"""Giving the lines on scans their part of an existing transcription."""
