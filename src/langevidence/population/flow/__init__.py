"""This package finds the mean flow of the cells."""
