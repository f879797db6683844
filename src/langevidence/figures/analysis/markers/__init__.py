"""The figures on what measurements and states have to do with the cells' motion."""
