"""From a file's own units and clock to µm, s and frames."""
