"""This package fits the ring filter's table of corrections, and measures the filter's accuracy."""
