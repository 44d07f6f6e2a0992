"""The method of multipliers, with semismooth Newton steps."""
