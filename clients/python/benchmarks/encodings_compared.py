"""Times an answer's round trip at 100,000 variables in MessagePack and in JSON.

    python clients/python/benchmarks/encodings_compared.py PATH_TO_SERVER_BINARY

A round trip runs from the oracle's array to the next trial point as an array, so it includes encoding and decoding
on both sides and the solver's step. Both sessions solve the same problem on one server with the memory store, and
take turns. JSON is measured with the standard library.
"""

import json
import statistics
import sys
import time
from collections.abc import Iterator

import cutplane
import numpy as np
import urllib3
from numpy.typing import NDArray
from serving import serving

VARIABLES, CALLS = 100_000, 20
CENTRE, SCALES = np.random.default_rng(0).uniform(0.1, 10, (2, VARIABLES))


def oracle(x: NDArray[np.float64]) -> tuple[float, NDArray[np.float64]]:
    return float(np.sum(SCALES * abs(x - CENTRE))), SCALES * np.sign(x - CENTRE)


def in_messagepack(url: str) -> Iterator[tuple[float, float]]:
    """Each call's value and the seconds of its round trip."""
    session = cutplane.Session(np.zeros(VARIABLES), url=url)
    request = session.ask()
    while request:
        f, g = oracle(request.x)
        started = time.perf_counter()
        session.tell(request, (f, g))
        request = session.ask()
        yield f, time.perf_counter() - started


def in_json(url: str) -> Iterator[tuple[float, float]]:
    pool = urllib3.PoolManager()
    view = pool.request("POST", f"{url}/v1/sessions", json={"x0": [0.0] * VARIABLES}).json()
    x = np.array(view["request"]["x"])
    while True:
        f, g = oracle(x)
        started = time.perf_counter()
        body = json.dumps({"request": view["request"]["id"], "f": f, "g": g.tolist()})
        view = pool.request("POST", f"{url}/v1/sessions/{view['id']}/answers", body=body).json()
        x = np.array(view["request"]["x"])
        yield f, time.perf_counter() - started


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    with serving(sys.argv[1], "memory") as (url, _):
        turns = list(zip(range(CALLS), in_messagepack(url), in_json(url), strict=False))
    if len(turns) < CALLS or any(packed[0] != text[0] for _, packed, text in turns):
        sys.exit("the two sessions did not take the same steps")
    fast = statistics.median(packed[1] for _, packed, _ in turns)
    slow = statistics.median(text[1] for _, _, text in turns)
    print(f"median round trip of {CALLS} answers at {VARIABLES} variables")
    print(f"MessagePack {1e3 * fast:.1f} ms, JSON {1e3 * slow:.1f} ms, JSON / MessagePack {slow / fast:.1f}")


if __name__ == "__main__":
    main()
