"""One module a figure: `draw` takes stored tables and returns a Figure."""
