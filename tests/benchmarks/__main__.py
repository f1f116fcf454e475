"""Measure accuracy, speed and memory: `python tests/benchmarks [NAME ...]`. Run it on an idle machine."""

import argparse

import accuracy
import scaling
import streaming

BENCHMARKS = {
    "peers": accuracy.against_peers,
    "stages": accuracy.without_each_stage,
    "intervals": accuracy.intervals,
    "joint": accuracy.joint_gain,
    "calls": scaling.calls,
    "length": scaling.length,
    "workers": scaling.workers,
    "dask": scaling.dask_memory,
    "network": scaling.network,
    "stream": streaming.cost,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(BENCHMARKS)}; by default, peers")
    names = parser.parse_args().names or ["peers"]
    if unknown := set(names) - set(BENCHMARKS):
        parser.error(f"there is no benchmark {unknown.pop()!r}")
    for name in names:
        print(f"\n{name}: {BENCHMARKS[name].__doc__}")
        print(BENCHMARKS[name]().to_string(float_format="{:.4g}".format), flush=True)
