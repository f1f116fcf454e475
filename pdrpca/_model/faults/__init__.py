"""Which readings are the instrument's fault, and how are they undone?

Start at `screening.py`, which runs the detectors in order.
"""
