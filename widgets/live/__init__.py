"""A view's life, its controls and its sources."""
