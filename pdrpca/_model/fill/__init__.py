"""What belongs in a gap?

Start at `blend.py`, which mixes the candidate fills by weights that `holdout.py` learns.
"""
