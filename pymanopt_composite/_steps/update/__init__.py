"""Ways to move along a structure."""
