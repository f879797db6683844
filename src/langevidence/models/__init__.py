"""Laws of motion, and the filters that they share."""
