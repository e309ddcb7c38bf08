"""Remakes the trained weights. ``tracker``, ``multipitch`` and ``notes`` each run with ``python -m``."""
