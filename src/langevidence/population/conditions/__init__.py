"""From the fits of movies to estimates for cells, conditions and contrasts."""
