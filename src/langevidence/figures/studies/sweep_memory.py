"""Simulated MK tracks, thinned to ever longer intervals. (a) The mean ln Bayes factor of each model
against BM; the insets enlarge the finest interval and the coarsest ones. (b) The model's MSD.
Once the interval reaches its diffusive part, little tells the models apart.
"""

from langevidence.figures.studies.sweep import TABLES, draw

PLACE = "synthetic"
READS = ("sweep/MK",)
IN_PAPER = "2"
__all__ = ["TABLES", "draw"]
