"""Filter design and numba kernels: arrays in, arrays out."""
