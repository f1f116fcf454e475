"""What can a user call?

Start at `accessor.py`. `functions.py` has the same calls as plain functions.
"""
