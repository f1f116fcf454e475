"""Which readings are wrong, and how?

`screening.py` runs the tests for the instrument's faults, one file for each family. For the other readings, `band.py`
says what each should have been, and `verdict.py` and `naming.py` judge it.
"""
