"""This package reads the measurements that trackers keep apart from their tables of positions.

A measurement is a number or a label that comes with each point, or with each track. Each module
lists what one tracker's file has on offer, and reads what the user has asked for.
"""
