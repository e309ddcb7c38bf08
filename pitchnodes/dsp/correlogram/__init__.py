"""Thumfart's fast correlogram, and the cochlear models under it."""
