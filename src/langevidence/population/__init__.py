"""How fast, how persistent, and whether conditions differ: from movies to cells to conditions."""
