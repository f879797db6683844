"""Flaws of a movie, which any estimate would take for motion."""
