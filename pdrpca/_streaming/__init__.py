"""How does a model live between calls, and on disk?

Start at `stream.py`. An update is read by `arrivals.py`, and goes through `leaps.py` to the fleet in `_model/live`.
Stations start in `joining.py`. `stream_file.py` has the file's format, and `migration.py` reads the first one.
"""
