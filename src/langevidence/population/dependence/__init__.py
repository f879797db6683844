"""This package finds how many independent cells each movie is worth."""
