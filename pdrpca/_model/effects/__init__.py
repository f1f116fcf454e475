"""What do holidays, the day of the month, covariates and a register explain?

`known.py` learns the first three as one `Effect`, which is taken out of the readings before the usual model sees them.
`register/` turns a running total into its increments, and back.
"""
