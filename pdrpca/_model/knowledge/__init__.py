"""What does the user know that the readings cannot show?

`register.py` turns a running total into its increments.
"""
