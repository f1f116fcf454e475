"""What does the user know that the readings cannot show?

`informed.py` runs the usual model on what holidays, the day of the month and covariates do not explain.
`meter/` runs it on the increments of a running total.
"""
