"""What comes back?

Start at `decomposition.py`. Both the accessor and streams return it, so it sits below both. `findings.py` holds
its arrays, for the tables and the plots. `plots.py` hands each kind of plot to one of the `plot_*.py` files.
"""
