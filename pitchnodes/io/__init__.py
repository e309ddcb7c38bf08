"""Reading sound and reference tracks, and writing results."""
