"""Which cell does a timestamp fall in?

Start at `timeline.py`. All time logic is here, and runs once for all stations.
"""
