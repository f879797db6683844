"""Results put into words for a reader."""
