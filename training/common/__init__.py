"""What the trainings share: recordings, labels, the cache and the optimiser."""
