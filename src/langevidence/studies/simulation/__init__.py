"""The simulated tracks and experiments on which the studies work."""
