"""Tables from any source: their header, their numbers, and the role of each column."""
