"""Remakes the weights of the multi-pitch tracker."""
