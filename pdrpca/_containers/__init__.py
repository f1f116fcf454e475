"""How do labels come off, and go back on?

Start at `shell.py`, the interface that the pandas and the xarray shell share.
"""
