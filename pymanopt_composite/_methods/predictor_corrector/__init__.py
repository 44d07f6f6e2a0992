"""Newton steps along a structure, each corrected back on to it."""
