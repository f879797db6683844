"""One module a figure: its docstring is the caption, and `draw` takes the stored `TABLES`."""
