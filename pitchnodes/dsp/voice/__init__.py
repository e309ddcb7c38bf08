"""Glottal closures, and the measures of a voice report."""
