"""The figures of an analysis. Each module's docstring is its caption. Its `numbers` gives what the
figure shows, in µm and s, and `EMPTY` stands in its place where those are none."""
