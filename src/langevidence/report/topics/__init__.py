"""The topics of the report that appear only where they have something to say.

Each topic is a module in this folder that defines what `Topic` in sections.py lists.
"""
