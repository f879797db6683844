"""The identification study on the same tracks, with the priors of D, of gamma and of d1 narrowed to
run from 0.01 to 10. (a) How often each model is selected. (b-e) Each rival's ln Bayes factor
against the generating model.
"""

from langevidence.figures.studies.identification import TABLES, draw

PLACE = "synthetic"
READS = ("narrow_priors",)
IN_PAPER = "S2"
__all__ = ["TABLES", "draw"]
