"""Functions in the style of librosa, each a thin layer over nodes."""
