"""What is one series, as arrays?

Start at `readings.py` for its rows, then `layout.py` for how it folds.
"""
