"""The figures of the studies on simulated tracks."""
