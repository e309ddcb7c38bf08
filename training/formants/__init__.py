"""Training of the formant network, on made-up voices alone."""
