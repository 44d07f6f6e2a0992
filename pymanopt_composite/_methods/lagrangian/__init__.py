"""Newton steps and certificates for a sum of compositions, which three methods share."""
