"""Running a node, chain or graph over a grid of settings and many recordings."""
