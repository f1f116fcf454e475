"""Which readings are wrong, and how?

Start at `band.py` for what a reading should have been, then `verdict.py`.
"""
