"""A module for each tracker's format or container."""
