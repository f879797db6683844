"""Every doubtful call under the exact likelihood. (a) The Hat's ln Bayes factor against its best
rival, before and after. (b) A call stands or falls if the exact evidence settles it by more than
three errors, and is otherwise open.
"""

from langevidence.figures.comparison.reexamination import TABLES, draw

PLACE = "protocol"
READS = ("datasets/{dataset}/{protocol}/reexamination_all.h5",)
WHEN = "on_request"
__all__ = ["TABLES", "draw"]
