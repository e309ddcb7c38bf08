"""The built-in nodes, one module for each family."""
