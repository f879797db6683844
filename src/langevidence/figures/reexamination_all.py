"""Every doubtful call under the exact likelihood. (a) The Hat's ln Bayes factor against its best
rival, before and after. (b) A call stands or falls if the exact evidence settles it by more than
three errors, and is otherwise open.
"""

from langevidence.figures.reexamination import TABLES, draw

__all__ = ["TABLES", "draw"]
