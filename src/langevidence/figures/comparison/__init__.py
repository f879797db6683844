"""Figures of a dataset that go beyond the paper's."""
