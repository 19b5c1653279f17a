"""Times a call of a trivial oracle of 10 variables against a bare HTTP round trip from Python.

    python clients/python/benchmarks/call_cost.py PATH_TO_SERVER_BINARY... [--stores STORE...]

A call is the time from one entry into the oracle to the next, in `cutplane.minimize`. A bare round trip is a GET of
/healthz on a kept connection of `http.client`. The server's processor time is that of whole runs, divided by their
calls, and is known only on Linux. Servers and stores take turns, a run each, and the figures are medians over the runs.
TMPDIR chooses the disk. The store `sqlite+shared` is that of a named run's private server.
"""

import argparse
import http.client
import itertools
import math
import statistics
import sys
import tempfile
import time
from contextlib import ExitStack, closing

import cutplane
import numpy as np
from numpy.typing import NDArray
from serving import serving

VARIABLES, RUNS, TRIPS = 10, 60, 40
STORES = ("memory", "sqlite", "sqlite+shared")
WEIGHTS = np.arange(1.0, VARIABLES + 1)


def processor_seconds(process: int) -> float:
    # The id that clock_getcpuclockid gives, which Python does not offer.
    return time.clock_gettime(~process << 3 | 2) if sys.platform == "linux" else math.nan


def bare_seconds(url: str) -> float:
    with closing(http.client.HTTPConnection(url.removeprefix("http://"))) as connection:
        connection.connect()
        started = time.perf_counter()
        for _ in range(TRIPS):
            connection.request("GET", "/healthz")
            connection.getresponse().read()
        return (time.perf_counter() - started) / TRIPS


def run(url: str, process: int, seed: int) -> tuple[float, float, float]:
    """The mean seconds of a bare round trip, of a call, and of the server's processor for a call."""
    centre, entries = np.random.default_rng(seed).uniform(1, 3, VARIABLES), []

    def oracle(x: NDArray[np.float64]) -> tuple[float, NDArray[np.float64]]:
        entries.append(time.perf_counter())
        offset = x - centre
        slope = np.sign(offset)
        return float(WEIGHTS @ (offset * (slope + offset / 2))), WEIGHTS * (slope + offset)

    before = processor_seconds(process)
    if not cutplane.minimize(oracle, np.zeros(VARIABLES), url=url, progress=False).success:
        sys.exit("a run did not converge")
    spent = processor_seconds(process) - before
    return bare_seconds(url), (entries[-1] - entries[0]) / (len(entries) - 1), spent / len(entries)


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("binaries", nargs="+")
    parser.add_argument("--stores", nargs="+", choices=STORES, default=STORES[:2])
    arguments = parser.parse_args()
    cases = list(itertools.product(arguments.stores, arguments.binaries))
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        stores = [kind if kind == "memory" else f"{kind}:{folder}/{place}.db" for place, (kind, _) in enumerate(cases)]
        servers = [stack.enter_context(serving(case[1], store)) for case, store in zip(cases, stores, strict=True)]
        rounds = [[run(*server, seed) for server in servers] for seed in range(RUNS)]
    print("| store | server | bare round trip, µs | call, µs | call / round trip | server's processor, µs |")
    print("| --- | --- | ---: | ---: | ---: | ---: |")
    for (store, binary), runs in zip(cases, zip(*rounds, strict=True), strict=True):
        bare, call, spent = (1e6 * statistics.median(column) for column in zip(*runs, strict=True))
        print(f"| {store} | {binary} | {bare:.0f} | {call:.0f} | {call / bare:.2f} | {spent:.0f} |")


if __name__ == "__main__":
    main()
