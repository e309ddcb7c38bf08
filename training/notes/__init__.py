"""Remakes the weights of the note segmenter."""
