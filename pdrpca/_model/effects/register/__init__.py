"""A meter's running total.

`register.py` reads it: which readings are glitches, where it starts anew, and what was used in each step. The usual
model runs on that use, and `totals.py` turns its band and its fills back into readings of the register.
"""
