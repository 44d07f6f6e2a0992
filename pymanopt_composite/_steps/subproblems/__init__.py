"""Models of the objective, and their minimizers."""
