"""Figures, layers, thinning and static plots."""
