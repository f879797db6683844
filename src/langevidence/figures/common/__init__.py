"""The look and the panels that figures share."""
