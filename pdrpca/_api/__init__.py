"""What can a user call?

Start at `accessor.py`. `functions.py` has the same calls as plain functions, and `keywords.py` shows the options
to type checkers and to `help()`.
"""
