"""`tune`: from labelled data to the search, and from its trials to `Options`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from pdrpca._checks import check_choice, check_count, check_share
from pdrpca._execution.call import Call
from pdrpca._execution.settings import for_stations
from pdrpca._execution.workers import each, one_blas_thread, with_progress
from pdrpca._model.methods import assess_alone
from pdrpca._model.pattern.low_rank import lag_weights
from pdrpca._model.search import Subset, Weights, search
from pdrpca._options import Options, TunedOptions, changed

_STATIONS = 4


def tune(call: Call, n_calls: int, n_subsets: int, share: float, subsets: str) -> TunedOptions:
    check_count("n_calls", n_calls)
    check_count("n_subsets", n_subsets)
    check_share("share", share)
    check_choice("subsets", subsets, ("random", "gaps"))
    plan = call.plan()
    (options,) = for_stations(replace(plan.options, progress=False), [call.shell.stations[0].name])
    sample = call.sample(4 * _STATIONS)
    with one_blas_thread():
        results = [assess_alone(own, plan.layout, options, "mask", None) for own in sample]
    usable = [number for number, result in enumerate(results) if not result.problem]
    if not usable:
        raise ValueError(results[0].problem)
    rng = np.random.default_rng(options.seed)
    picked = usable[:: -(-len(usable) // _STATIONS)]
    hidden = [Subset.drawn(sample[i], share, subsets == "gaps", rng) for i in picked for _ in range(n_subsets)]

    def loss(weights: Weights) -> float:
        calls = ((subset, plan.layout, _with_weights(options, weights)) for subset in hidden)
        errors = np.array(list(each(Subset.error, calls, len(hidden), options)))
        if np.isnan(errors).all():
            raise ValueError(f"Too few observations to hide a share of {share} of them. Change share, or add data.")
        return float(np.nanmean(errors))

    report = results[usable[0]].report
    start = {"lambda2": report.lambda2}
    if options.method != "pcp":
        etas = {f"eta_{lag}": eta for lag, eta in lag_weights(options).items() if eta}
        start = {"lambda1": report.lambda1, **start, **etas}
    with one_blas_thread():
        trials = list(with_progress(search(loss, start, n_calls, options.seed), n_calls, "trial", call.options))
    best = _with_weights(call.options, min(trials, key=lambda trial: trial[1])[0])
    table = pd.DataFrame([{**weights, "loss": value} for weights, value in trials]).rename_axis("trial")
    period = call.options.period or plan.spelled_period
    return TunedOptions(**{**changed(best), "period": period}, trials=table)


def _with_weights(options: Options, weights: Weights) -> Options:
    lags = {lag: weights.get(f"eta_{lag}", eta) for lag, eta in lag_weights(options).items()}
    return replace(options, lambda1=weights.get("lambda1", options.lambda1), lambda2=weights["lambda2"], lags=lags)
