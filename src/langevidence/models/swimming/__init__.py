"""This package holds the laws of swimming cells."""
