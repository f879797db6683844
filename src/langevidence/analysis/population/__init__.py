"""From cells to conditions: one law, fitted to all cells of an experiment together."""
