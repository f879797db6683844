"""These are the figures on which law of motion all of a condition's cells follow."""
