"""Measurements: what a tracker records beside each position, such as an area or a contact."""
