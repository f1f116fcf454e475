"""What does a result look like?

Start at `draw.py`.
"""
