"""How does one call run over many stations?

Start at `call.py`, then `engine.py`. `workers.py` and `lazy.py` run the engine on joblib and on Dask.
"""
