"""Robust statistics, written once.

They work along the last axis, so a fleet puts its stations on a leading one and a batch call passes one row. No
function lets one station's numbers, or the number of stations, change another's bits. On a short series NumPy's
convenience functions cost more than the arithmetic, so these call its ufuncs and methods.
"""
