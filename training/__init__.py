"""Remakes the weights of the combined tracker: ``python -m training --help``."""
