"""The tools compared. Each is told the weekly period, and has `impute`, `clean` and `anomalies`."""

import shutil
import subprocess
from importlib.util import find_spec
from io import StringIO

import numpy as np
import pandas as pd

import pdrpca

DAY, WEEK = 24, 168


class Pdrpca:
    def __init__(self, **keywords):
        self.options = pdrpca.Options("7D", **keywords)

    def impute(self, series):
        return series.rpca.impute(options=self.options)

    def clean(self, series):
        return series.rpca.clean(options=self.options)

    def anomalies(self, series):
        return series.rpca.anomalies(options=self.options)


class FromBaseline:
    """A tool that only fits a baseline. As in R's tsoutliers, a residual 3 interquartile ranges out is flagged."""

    def __init__(self, baseline, bridged):
        self.baseline, self.bridged = baseline, bridged

    def impute(self, series):
        return self._filled(series, self.baseline(series))

    def clean(self, series):
        baseline = self.baseline(series)
        return self._filled(series.mask(self._far(series - baseline)), baseline)

    def anomalies(self, series):
        return self._far(series - self.baseline(series))

    def _filled(self, series, baseline):
        return series.fillna(baseline + straight(series - baseline) if self.bridged else baseline).clip(lower=0)

    def _far(self, residual):
        low, high = residual.quantile([0.25, 0.75])
        return (residual - (low + high) / 2).abs() > 3.5 * (high - low)


class Interpolate(FromBaseline):
    def __init__(self):
        super().__init__(lambda series: straight(series.rolling(DAY + 1, 1, center=True).median()), True)

    def _filled(self, series, baseline):
        return straight(series)


class QualityChecks(FromBaseline):
    """The checks of SaQC and pvanalytics for lasting faults, then the seasonal median for spikes and for fills.

    Neither library knows a weekly pattern, so shifts are sought in each day's total over the seasonal median's.
    The offset's settings gave the best balance of hits and false alarms on these counts, of eight that were tried.
    """

    def __init__(self):
        super().__init__(seasonal_median, bridged=True)

    def clean(self, series):
        return self.impute(series.mask(self.anomalies(series)))

    def anomalies(self, series):
        from pvanalytics.quality.gaps import interpolation_diff

        lasting = saqc_flags(series, "flagConstants", window="6h") | interpolation_diff(series, window=6, mark="all")
        lasting |= self._shifted(series.mask(lasting))
        return (lasting | super().anomalies(series.mask(lasting))) & series.notna()

    def _shifted(self, series):
        usual = seasonal_median(series).where(series.notna())
        ratios = series.resample("24h").sum(min_count=1) / usual.resample("24h").sum()
        days = saqc_flags(ratios, "flagOffset", window="16D", thresh=0.3, tolerance=0.2)
        return days.reindex(series.index, method="ffill")


class Forecast:
    """R's forecast package."""

    def impute(self, series):
        return self._run("na.interp(x)", series).clip(lower=0)

    def clean(self, series):
        return self._run("tsclean(x)", series).clip(lower=0)

    def anomalies(self, series):
        return self._run("replace(numeric(length(x)), tsoutliers(x)$index, 1)", series) > 0

    def _run(self, call, series):
        script = (
            f"library(forecast); x <- msts(scan(file('stdin')), c({DAY}, {WEEK}));"
            f"took <- system.time(y <- {call}); cat(took[['elapsed']], y, sep='\\n')"
        )
        text = "\n".join(map(str, series.fillna(np.inf))).replace("inf", "NA")
        done = subprocess.run(["Rscript", "-e", script], input=text, capture_output=True, text=True, check=True)
        # Timed inside R, so that starting R is not held against it.
        self.seconds, *values = np.loadtxt(StringIO(done.stdout))
        return pd.Series(values, series.index)


def saqc_flags(series, check, **settings):
    from saqc import SaQC

    return getattr(SaQC(series.to_frame("readings")), check)("readings", **settings).flags["readings"] > 0


def straight(series):
    return series.interpolate().bfill()


def seasonal_median(series):
    weeks = pd.DataFrame(by_week(series))
    return from_weeks(straight(weeks.rolling(9, 1, center=True).median()).to_numpy(), series)


def mstl(series):
    from statsmodels.tsa.seasonal import MSTL

    # MSTL takes no gaps, so it starts from the seasonal median.
    fit = MSTL(series.fillna(seasonal_median(series)), periods=(DAY, WEEK), stl_kwargs={"robust": True}).fit()
    return fit.trend + fit.seasonal.sum(axis=1)


def qolmat(model):
    def baseline(series):
        weeks = by_week((series - series.mean()) / series.std())
        return series.mean() + series.std() * from_weeks(model.decompose(weeks, np.isfinite(weeks))[0], series)

    return FromBaseline(baseline, bridged=False)


def by_week(series):
    return np.pad(series.to_numpy(), (0, -len(series) % WEEK), constant_values=np.nan).reshape(-1, WEEK)


def from_weeks(weeks, like):
    return pd.Series(weeks.ravel()[: len(like)], like.index)


def quick():
    """The tools that take a second or less for a year. Those that cannot run here are named on standard output."""
    tools = {
        "pdrpca": Pdrpca(),
        'pdrpca, `method="online"`': Pdrpca(method="online"),
        "pandas `interpolate`": Interpolate(),
        "Seasonal median": FromBaseline(seasonal_median, bridged=False),
        "Seasonal median, residual interpolated": FromBaseline(seasonal_median, bridged=True),
    }
    if find_spec("saqc") and find_spec("pvanalytics"):
        tools["SaQC and pvanalytics"] = QualityChecks()
    else:
        print("Skipping SaQC and pvanalytics: they are not installed.")
    return tools


def slow():
    tools = {}
    if find_spec("statsmodels"):
        tools["statsmodels MSTL"] = FromBaseline(mstl, bridged=True)
    else:
        print("Skipping MSTL: statsmodels is not installed.")
    if find_spec("qolmat"):
        from qolmat.imputations.rpca.rpca_noisy import RpcaNoisy
        from qolmat.imputations.rpca.rpca_pcp import RpcaPcp

        tools["Qolmat PCP"] = qolmat(RpcaPcp(random_state=0, verbose=False))
        tools["Qolmat temporal"] = qolmat(RpcaNoisy(0, list_periods=[1], list_etas=[0.1], verbose=False))
    else:
        print("Skipping Qolmat: it is not installed.")
    probe = ["Rscript", "-e", "library(forecast)"]
    if shutil.which("Rscript") and not subprocess.run(probe, capture_output=True).returncode:
        tools["R forecast"] = Forecast()
    else:
        print("Skipping R's forecast: it is not installed.")
    return tools
