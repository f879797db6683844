"""These programs measure the comparison of laws on all cells together."""
