"""In what order do the stages run?

Start at `station.py`, then `batch.py` and `assess.py`. The stages themselves lie in the folders below, and see only
plain arrays.
"""
