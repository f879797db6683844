"""This package asks which law of motion a condition's cells follow, with one evidence for them all.

It lists the laws, fits and tests each, and weighs them against each other.
"""
