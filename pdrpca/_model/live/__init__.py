"""What is usual, and what is wrong, as readings arrive? Every array here has a first axis of stations.

Start at `fleet.py`. Its cycles are learned a span at a time: a close moves the span into `memory.py` and makes
the next one's `forecast.py`. In between, `watch.py` judges each reading, and `kriging.py` fills the gaps.
"""
