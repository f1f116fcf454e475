"""A plot on axes that pandas drew on takes over their units."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import pdrpca


@pytest.mark.filterwarnings("ignore:.*(BDay|PeriodDtype):FutureWarning")
@pytest.mark.parametrize("is_twin", [False, True])
@pytest.mark.parametrize(
    ("freq", "zone"), [("15min", None), ("h", "Asia/Tokyo"), ("B", None), ("W", None), ("ME", None)]
)
def test_the_readings_lie_where_pandas_put_them(freq, zone, is_twin):
    series = pd.Series(np.random.default_rng(0).normal(size=60), pd.date_range("2024", periods=60, freq=freq, tz=zone))
    figure, ax = plt.subplots()
    series.plot(ax=ax)
    formatter = ax.xaxis.get_major_formatter()
    ours = pdrpca.decompose(series, 4).plot(ax.twinx() if is_twin else ax)
    (readings,) = [line for line in ours.lines if line.get_label() == "readings"]
    plt.close(figure)
    np.testing.assert_array_equal(readings.get_xydata(), ax.lines[0].get_xydata())
    assert ax.xaxis.get_major_formatter() is formatter
