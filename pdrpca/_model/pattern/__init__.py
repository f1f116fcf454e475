"""What is usual?

Start at `usual.py`. `low_rank.py` has the paper's problem, and `gaussian_process.py` what neighbouring readings add.
"""
