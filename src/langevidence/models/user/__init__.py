"""Models that a user defines by their matrices or their drift."""
