"""What does the user know that the readings cannot show?

Start at `known.py`, which learns the `Effect` of holidays, days of the month and covariates. `register/` reads a
running total.
"""
