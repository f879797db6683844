"""This package measures whether cells spread faster along one axis of the plane than across it.

`tensor.py` gives each step's share of the diffusion tensor, and `dishes.py` sums those over the
cells that share an axis, with errors from `errors.py`. `anisotropy.py` turns the sums into
estimates for movies and conditions, with the help of `length.py` where the axis is found from
the data. `rose.py` counts the directions in which cells move, and `tables.py` builds the
topic's tables.
"""
