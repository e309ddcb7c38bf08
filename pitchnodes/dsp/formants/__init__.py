"""Formants: a small network reads the envelope that a voice's harmonics sample."""
