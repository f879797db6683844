"""This package finds the states that cells pass through."""
