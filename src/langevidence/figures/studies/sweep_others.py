"""The sampling-interval sweep for simulated OU tracks (a, b) and Hat tracks (c, d). The Hat has no
closed-form MSD, so (d) is the mean TAMSD of a second set of tracks.
"""

from langevidence.figures.studies.sweep import TABLES, draw

PLACE = "synthetic"
READS = ("sweep/OU", "sweep/Hat")
IN_PAPER = "S3"
__all__ = ["TABLES", "draw"]
