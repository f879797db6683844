"""This package finds how much of their time cells spend in each state, and for how long at once.

A state is a level of a label, such as contact, or is running or resting as the motion shows it. A
bout is one unbroken stay in a state.
"""
