"""The alternation on a few columns of the data at a time."""
