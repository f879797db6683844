"""The questions that an experiment's design asks: of factors, doses, targets and kinds of cell."""
