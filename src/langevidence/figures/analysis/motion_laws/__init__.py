"""These are the figures in the section of a report on which laws of motion the cells follow."""
