"""This package serves any linear model of motion, dr/dt = v and dz/dt = drift·z + white noise,
where the vector z holds the velocity v and then any hidden variables."""
