"""A meter's running total.

`register.py` reads it: which readings are glitches, where it starts anew, and what was used in each step.
`totals.py` turns a model of that use back into readings.
"""
