"""One movie: the covariance of its steps, fitted as a law and two factors for each cell."""
