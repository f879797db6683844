"""This package filters and simulates any second-order equation of motion,

    dx = (v + drift) dt,    dv = force(x, v) dt + noise(x, v) dW,

in Itô's sense, from positions that are seen with a Gaussian error. The filter keeps a normal
distribution of (x, v), and moves it by a few points, called cubature points.
"""
