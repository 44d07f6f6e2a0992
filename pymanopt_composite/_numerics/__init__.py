"""Linear algebra and input checks that every layer uses."""
