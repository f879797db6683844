"""The sampling-interval sweep for simulated OU tracks (a, b) and Hat tracks (c, d). The Hat has no
closed-form MSD, so (d) is the mean TAMSD of a second set of tracks.
"""

from langevidence.figures.sweep import TABLES, draw

__all__ = ["TABLES", "draw"]
