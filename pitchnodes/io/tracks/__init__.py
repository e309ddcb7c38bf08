"""Pitch tracks, notes and closures as files for other programs."""
