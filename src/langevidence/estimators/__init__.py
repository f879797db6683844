"""One track and one model in, a Fit out."""
