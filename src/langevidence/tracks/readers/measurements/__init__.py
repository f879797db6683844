"""This package reads measurements, which are the columns of numbers or labels beside the positions.

A format's reader lists the columns on offer and hands over those that `names` picks, as the file
has them. `in_file` turns each into numbers or labels, and `across_files` makes all files agree.
"""
