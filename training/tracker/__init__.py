"""Remakes the weights of the pitch tracker."""
