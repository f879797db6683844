"""This package finds how cells move with their neighbours."""
