"""What must differ when the future is unknown? Every array here has a first axis of stations.

Start at `fleet.py`. The cycles since the last refit are the open span. `closing.py` moves it into `memory.py`, and a
refit makes the next span's `forecast.py`. In between, `filter_step.py` judges each reading, `causes.py` says who is to
blame, and `filling.py` fills the gaps.
"""
