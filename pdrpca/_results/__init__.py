"""What comes back?

Start at `decomposition.py`. Both the accessor and streams return it, so it sits below both.
"""
