"""This package brings an experiment's tracks to the comparison of laws on all cells together."""
