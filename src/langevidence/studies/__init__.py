"""Experiments on simulated tracks, and summaries of real ones."""
