"""What is usual?

Start at `usual.py`, then `low_rank.py` for the paper's problem and `bridge.py` for what neighbouring readings add.
"""
