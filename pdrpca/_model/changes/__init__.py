"""When did a station's level or clock change for good?

Start at `search.py`. A series is reduced to days (`daily.py`) and compared with its peers (`contrast.py`). The
detectors are in `steps.py`, `drifts.py` and `clocks.py`.
"""
