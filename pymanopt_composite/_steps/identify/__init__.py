"""Ways to find a structure."""
