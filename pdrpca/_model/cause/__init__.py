"""Is the instrument to blame for a flagged reading, or did it really happen?

Start at `attribution.py`. `evidence.py` lists the grounds on which either is decided, for streams too.
"""
