"""Today's code beside the last release."""
