"""What do the other stations say?

Start at `peers.py`, which fills from `regression.py` and `tensor.py`. `common.py` revises a station's faults by what
the others share, and by the shifts that `shifts.py` finds against them.
"""
