"""Tracks: reading, cleaning, checks and statistics."""
