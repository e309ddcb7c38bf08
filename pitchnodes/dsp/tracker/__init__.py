"""The combined tracker: evidence on a grid of pitches, a small learned combiner, and a refined choice."""
