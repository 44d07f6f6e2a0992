"""Rules for how far to go."""
