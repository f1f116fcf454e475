"""What do the other stations say?

Start at `peers.py`.
"""
