"""How far off may a sound reading lie?

Start at `refined.py`, which makes the default `Band`. `verdict.py` and `naming.py` judge each reading by it.
"""
