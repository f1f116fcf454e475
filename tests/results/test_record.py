"""`status`, `audit` and the saved dataset account for every changed value."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from faulty import with_every_kind
from planted import table

import pdrpca

TRUTH, GIVEN, KINDS = with_every_kind()
GIVEN.iloc[[*range(40, 44), *range(1900, 1990)]] = np.nan


@pytest.fixture(scope="module")
def result():
    return GIVEN.rpca.decompose("7D", max_gap="2D")


def test_the_status_says_where_each_value_comes_from(result):
    status = result.status
    assert list(status.cat.categories) == ["measured", "filled", "mended", "missing"]
    assert (status == "measured").equals(result.repaired == GIVEN)
    assert (status.iloc[40:44] == "filled").all()
    assert np.flatnonzero(status == "missing").tolist() == list(range(1900, 1990))
    assert (status[KINDS == "dead"] == "mended").all()
    assert (status[KINDS == "departure"] == "measured").all()


def test_the_audit_has_a_row_for_each_value_that_is_not_as_measured(result):
    audit = result.audit().set_index("time")
    assert list(audit) == ["station", "observed", "value", "low", "high", "status", "kind", "reason"]
    assert audit.index.tolist() == GIVEN.index[result.status != "measured"].tolist()
    assert audit.value.equals(result.repaired[audit.index])
    written = audit.dropna(subset="value")
    assert ((written.low <= written.value) & (written.value <= written.high) & (written.low < written.high)).all()
    assert audit.reason.iloc[0] == "Filled in a gap of 4 steps."
    assert set(audit.reason[audit.status == "mended"]) <= set(result.events().reason)


def test_the_audits_intervals_hold_most_true_values():
    """One hold-out's luck moves the share by several hundredths, so five are pooled."""
    audits = pd.concat(GIVEN.rpca.decompose("7D", max_gap="2D", seed=seed).audit() for seed in range(5)).dropna(
        subset="value"
    )
    truth = TRUTH[audits.time].to_numpy()
    assert 0.8 < ((audits.low <= truth) & (truth <= audits.high)).mean() < 0.99


def test_nothing_changed_gives_an_empty_audit():
    audit = TRUTH.rpca.decompose("7D").audit()
    assert audit.empty
    assert len(audit.columns) == 9


def test_a_lazy_status_stays_lazy_and_audits_alike():
    array = xr.DataArray(table(), dims=("time", "station"))
    lazy, eager = array.chunk(station=1).rpca.decompose("7D"), array.rpca.decompose("7D")
    assert lazy.status.chunks is not None
    xr.testing.assert_identical(lazy.status.compute(), eager.status)
    pd.testing.assert_frame_equal(lazy.audit(), eager.audit())


def test_the_saved_dataset_says_how_it_was_made(tmp_path):
    data = table()
    options = {
        "bounds": {"a": (0, None)},
        "holidays": ["2024-01-08"],
        "exclude": data.isna(),
        "max_gap": pd.Timedelta("1D"),
    }
    result = data.rpca.decompose(covariates=data.index.to_series().dt.day, **options)
    result.to_dataset().to_netcdf(tmp_path / "parts.nc")
    saved = xr.load_dataset(tmp_path / "parts.nc")
    assert saved.status.attrs["flag_meanings"] == "measured filled mended missing"
    np.testing.assert_array_equal(saved.repaired, result.repaired)
    assert saved.attrs["pdrpca_version"] == pdrpca.__version__
    stored = json.loads(saved.attrs["pdrpca_options"])
    assert (stored["period"], stored["max_gap"], stored["bounds"]) == ("7D", "1D", {"a": [0, None]})
    assert "repaired" not in result.to_frame()
