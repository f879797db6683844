"""Cells whose condition changes along their path, as when a drug is washed in or they make contact.

A bout is a stretch of a path at one level of the condition or factor. Such a cell gets one track
for each level, with breaks between its bouts, and its tracks share their `cell` and their movie.
"""
