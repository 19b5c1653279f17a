"""Runs the Held-Karp example to within 1e-4 of a known bound: unbroken, and with the server killed halfway.

    python clients/python/benchmarks/held_karp_restarted.py SERVER_BINARY FILE.tsp BOUND [FLAGS_OF_THE_EXAMPLE]

The store is SQLite. Memory is the server's peak resident set, as Linux reports it.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import cutplane
import numpy as np
import urllib3
from serving import serving

EXAMPLE = Path(__file__).resolve().parents[3] / "examples/held_karp/held_karp.py"


@contextmanager
def example(arguments: list[str], url: str, name: str) -> Iterator[subprocess.Popen[bytes]]:
    command = [sys.executable, str(EXAMPLE), *arguments, "--url", url, "--name", name]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as client:
        try:
            yield client
        finally:
            client.kill()


def peak_megabytes(pid: int) -> float:
    return int(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6


def calls_so_far(url: str, name: str) -> int:
    return sum(view["calls"] for view in urllib3.request("GET", f"{url}/v1/sessions?name={name}").json()["sessions"])


def finish(client: subprocess.Popen[bytes], url: str, name: str, pid: int, earlier_peak: float = 0) -> cutplane.Result:
    if client.wait():
        sys.exit(f"the {name} run did not reach the bound")
    result = cutplane.Session.open(name, url=url).result()
    peak = max(earlier_peak, peak_megabytes(pid))
    print(f"{name}: {result.fun:.2f} after {result.nfev} calls, solver {result.solver_seconds:.2f} s, {peak:.0f} MB")
    return result


def main() -> None:
    if len(sys.argv) < 4:
        sys.exit(__doc__)
    binary, file, bound, *flags = sys.argv[1:]
    arguments = [file, "--target", str(float(bound) * (1 - 1e-4)), *flags]
    with tempfile.TemporaryDirectory() as folder:
        store = f"sqlite:{folder}/store.db"
        with serving(binary, store) as (url, pid), example(arguments, url, "unbroken") as client:
            unbroken = finish(client, url, "unbroken", pid)
        # The client waits for the server, here as after the kill.
        with example(arguments, url, "restarted") as client:
            with serving(binary, store, url) as (_, pid):
                while (calls := calls_so_far(url, "restarted")) < unbroken.nfev / 2 and client.poll() is None:
                    time.sleep(0.05)
                peak = peak_megabytes(pid)
            if client.poll() is not None or calls >= unbroken.nfev:
                sys.exit("the run ended before the server could be killed")
            print(f"killed the server after {calls} calls")
            with serving(binary, store, url) as (_, pid):
                restarted = finish(client, url, "restarted", pid, peak)
    if not np.array_equal(unbroken.history.f, restarted.history.f):
        sys.exit("the two runs did not take the same steps")
    print("both took the same steps")


if __name__ == "__main__":
    main()
