"""The figures on how cells move in relation to each other and to the field."""
