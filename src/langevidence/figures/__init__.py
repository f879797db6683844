"""One module a figure: `draw` takes the stored `TABLES` and returns a Figure."""
