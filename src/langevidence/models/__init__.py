"""Laws of motion, and the observations through which they are seen."""
