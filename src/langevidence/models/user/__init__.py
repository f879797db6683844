"""This package holds the models that users define, by a force and a noise or by matrices."""
