"""Measure accuracy, speed and memory, as Markdown tables: `python -m tests.benchmarks [--write] [NAME ...]`."""

import argparse
import inspect
import pkgutil
import sys
import time
from importlib.util import find_spec
from pathlib import Path

from joblib import Parallel, delayed

HERE = Path(__file__).parent
PAGE = HERE.parent.parent / "docs" / "benchmarks.md"

# These are seeded, and repeat on any machine.
ERRORS = {
    "peers": "accuracy:quick_tools",
    "lasting": "lasting:by_fault",
    "lasting-peers": "lasting:against_peers",
    "untouched": "lasting:untouched",
    "score-stages": "stages:in_the_score",
    "fill-stages": "stages:in_the_fill",
    "intervals": "accuracy:intervals",
    "ladder": "publishing:ladder",
    "totals": "publishing:totals",
    "changes": "publishing:changes",
    "joint": "accuracy:joint_gain",
    "knowledge": "knowledge:gains",
}
# These need an idle machine.
COSTS = {
    "peer-seconds": "accuracy:quick_seconds",
    "calls": "scaling:calls",
    "length": "scaling:length",
    "knowledge-costs": "knowledge:costs",
    "workers": "scaling:workers",
    "dask": "scaling:dask_memory",
    "network": "scaling:network",
    "stream": "streaming:cost",
    "fleet": "fleet:beside_river",
}
NEEDS = {"dask": ("dask", "netCDF4"), "fleet": ("river",)}
# These add rows to the tables of tools, and take 20 minutes.
SLOW = {"slow-peers": "accuracy:slow_tools", "slow-peer-seconds": "accuracy:slow_seconds"}
BENCHMARKS = ERRORS | COSTS | SLOW
GROUPS = {"stages": ["score-stages", "fill-stages"], "errors": [*ERRORS], "costs": [*COSTS], "slow": [*SLOW]}


def arguments():
    choices = ", ".join([*BENCHMARKS, *GROUPS])
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {choices}; by default, errors and costs")
    parser.add_argument("--write", action="store_true", help="also put each table into docs/benchmarks.md")
    given = parser.parse_args()
    names = [name for asked in given.names or ["errors", "costs"] for name in GROUPS.get(asked, [asked])]
    if unknown := set(names) - set(BENCHMARKS):
        parser.error(f"there is no benchmark {unknown.pop()!r}")
    return names, given.write


def not_installed(name):
    return [package for package in NEEDS.get(name, ()) if not find_spec(package)]


def measured(name):
    """The name, the report to print, and its table."""
    from tables import markdown

    measure, started = pkgutil.resolve_name(BENCHMARKS[name]), time.perf_counter()
    table = markdown(measure())
    seconds = time.perf_counter() - started
    return name, f"\n## {name} ({seconds:.0f} s)\n\n{inspect.getdoc(measure)}\n\n{table}", table


def results(names):
    """The seeded benchmarks run side by side. Then each timed one has the machine to itself."""
    seeded = [name for name in names if name in ERRORS]
    side_by_side = Parallel(-1 if len(seeded) > 1 else 1, return_as="generator")
    yield from side_by_side(map(delayed(measured), seeded))
    for name in names:
        if absent := not_installed(name):
            print(f"\nSkipping {name}: {absent[0]} is not installed.")
        elif name not in seeded:
            yield measured(name)


def main():
    # The benchmarks import each other by their bare names, as the tests do.
    sys.path.insert(0, str(HERE))
    from tables import with_table

    names, write = arguments()
    for name, report, table in results(names):
        print(report, flush=True)
        if write:
            PAGE.write_text(with_table(PAGE.read_text("utf-8"), name.removeprefix("slow-"), table), "utf-8")


if __name__ == "__main__":
    main()
