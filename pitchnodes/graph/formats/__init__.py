"""Saved graphs, saved results, tables and the diagram."""
