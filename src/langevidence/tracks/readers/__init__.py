"""Readers that recognise a file by its content."""
