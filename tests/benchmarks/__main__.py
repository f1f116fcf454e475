"""Measure accuracy, speed and memory, as Markdown tables: `python tests/benchmarks [NAME ...]`."""

import argparse
import inspect
import time

import accuracy
import lasting
import pandas as pd
import scaling
import stages
import streaming

# These are seeded, and repeat on any machine.
ERRORS = {
    "own": accuracy.without_peers,
    "lasting": lasting.by_fault,
    "lasting-peers": lasting.against_peers,
    "untouched": lasting.untouched,
    "score-stages": stages.in_the_score,
    "fill-stages": stages.in_the_fill,
    "intervals": accuracy.intervals,
    "joint": accuracy.joint_gain,
}
# These need an idle machine.
COSTS = {
    "calls": scaling.calls,
    "length": scaling.length,
    "workers": scaling.workers,
    "dask": scaling.dask_memory,
    "network": scaling.network,
    "stream": streaming.cost,
}
BENCHMARKS = {"peers": accuracy.against_peers, **ERRORS, **COSTS}
GROUPS = {"stages": ["score-stages", "fill-stages"], "errors": [*ERRORS], "costs": [*COSTS], "all": [*ERRORS, *COSTS]}


def cell(value):
    """Three significant digits, and no more than three decimals."""
    if pd.isna(value):
        return ""
    if not isinstance(value, float):
        return str(value)
    return f"{value:,.{sum(abs(value) < limit for limit in (1, 10, 100))}f}"


def markdown(figures):
    table = figures.to_frame().T if isinstance(figures, pd.Series) else figures.reset_index()
    rows = [map(str, table.columns), *(map(cell, row) for row in table.itertuples(index=False))]
    head, *body = (f"| {' | '.join(row)} |" for row in rows)
    return "\n".join([head, "|---" * table.shape[1] + "|", *body])


def main():
    choices = ", ".join([*BENCHMARKS, *GROUPS])
    parser = argparse.ArgumentParser(description=__doc__, epilog="`all` leaves out `peers`, which is slow.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {choices}; by default, peers")
    names = [name for given in parser.parse_args().names or ["peers"] for name in GROUPS.get(given, [given])]
    if unknown := set(names) - set(BENCHMARKS):
        parser.error(f"there is no benchmark {unknown.pop()!r}")
    for name in names:
        started = time.perf_counter()
        table = markdown(BENCHMARKS[name]())
        seconds = time.perf_counter() - started
        print(f"\n## {name} ({seconds:.0f} s)\n\n{inspect.getdoc(BENCHMARKS[name])}\n\n{table}", flush=True)


if __name__ == "__main__":
    main()
