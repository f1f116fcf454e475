"""Small daily series, and the tables that databases make of them."""

import numpy as np
import pandas as pd


def daily(level=100.0, seed=0, days=84, start="2024-01-01"):
    """Busy weekdays, a gap at row 20 and a spike at row 33."""
    index = pd.date_range(start, periods=days, name="time")
    values = level * np.where(index.day_of_week < 5, 1, 0.6) * np.random.default_rng(seed).normal(1, 0.02, days)
    values[20], values[33] = np.nan, 3 * level
    return pd.Series(values, index, name="load")


def sites():
    return {"north": daily(10, 0), "south": daily(100, 1), "west": daily(1000, 2)}


def stacked(series, key="site"):
    """The columns time, `key` and load, with the rows in no order."""
    table = pd.concat(series, names=[key]).reset_index()
    return table[["time", key, "load"]].sample(frac=1, random_state=0)


def of_site(table, name, key="site"):
    return table[table[key] == name].set_index("time")["load"].sort_index()
