"""Experiments on simulated tracks."""
