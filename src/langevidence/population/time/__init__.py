"""How motion changes while the movies run."""
