"""What runs a description: workers, links, alignment, restarts and checks."""
