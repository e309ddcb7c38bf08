"""Notes from a pitch curve and its sound: cues, a trained network that finds boundaries, and the notes between them."""
