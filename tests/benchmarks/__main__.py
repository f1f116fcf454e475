"""Measure accuracy, speed and memory, as Markdown tables: `python -m tests.benchmarks [--write] [NAME ...]`."""

import argparse
import inspect
import pkgutil
import sys
import time
from pathlib import Path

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
    "joint": "accuracy:joint_gain",
}
# These need an idle machine.
COSTS = {
    "peer-seconds": "accuracy:quick_seconds",
    "calls": "scaling:calls",
    "length": "scaling:length",
    "workers": "scaling:workers",
    "dask": "scaling:dask_memory",
    "network": "scaling:network",
    "stream": "streaming:cost",
}
# These add rows to the tables of tools, and take a quarter of an hour.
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


def main():
    # The benchmarks import each other by their bare names, as the tests do.
    sys.path.insert(0, str(HERE))
    from tables import markdown, with_table

    names, write = arguments()
    for name in names:
        measure, started = pkgutil.resolve_name(BENCHMARKS[name]), time.perf_counter()
        table = markdown(measure())
        seconds = time.perf_counter() - started
        print(f"\n## {name} ({seconds:.0f} s)\n\n{inspect.getdoc(measure)}\n\n{table}", flush=True)
        if write:
            PAGE.write_text(with_table(PAGE.read_text("utf-8"), name.removeprefix("slow-"), table), "utf-8")


if __name__ == "__main__":
    main()
