"""This package finds what measurements have to do with the motion."""
