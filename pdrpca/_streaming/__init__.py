"""How does a model live between calls, and on disk?

Start at `stream.py`.
"""
