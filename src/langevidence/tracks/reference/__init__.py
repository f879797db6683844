"""Reference tracks follow fixed objects, such as beads, and so show how the stage has moved.

`naming.py` finds the tracks that a user's label names, and `pairing.py` the cells that were filmed
with them. `stage_path.py` estimates their common path, and `removal.py` takes it out of the cells.
"""
