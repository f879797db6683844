"""This package filters planar tracks of a cell that has a preferred speed.

The next step of such a cell lies on an arc, which no normal distribution describes. Here it is a
mixture of a few blurred rings, along each of which the heading has a von Mises distribution. With
position error added, that mixture still has a density in closed form.
"""
