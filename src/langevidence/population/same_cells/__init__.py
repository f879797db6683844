"""Conditions that share cells, because the condition changes along the cells' paths.

A fast cell is fast in each of them, so their errors are correlated and partly cancel in a contrast.
"""
