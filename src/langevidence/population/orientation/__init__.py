"""This package finds the axis along which cells move."""
