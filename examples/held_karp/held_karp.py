"""Computes the Held-Karp lower bound on the length of a travelling salesman's tour.

A tour is a 1-tree in which every city has two edges. Pricing those degrees leaves a spanning tree problem, and the
best prices maximize a concave function. The run survives a restart of the server, and with --name one of its own.
"""

import argparse
import sys
from pathlib import Path

import cutplane
import numpy as np
from tsplib import Array, TsplibError, read_distances


def one_tree(prices: Array, distances: Array) -> tuple[float, Array]:
    """The bound at these prices, and as its supergradient each city's degree less two."""
    cities = len(prices)
    # Prim's algorithm spans all cities but the first. A city in the tree gets an infinite price.
    outside = prices.copy()
    outside[0] = np.inf
    cheapest, neighbour = np.full(cities, np.inf), np.zeros(cities, dtype=int)
    newest = 1
    for _ in range(cities - 2):
        outside[newest] = cheapest[newest] = np.inf
        offers = distances[newest] + prices[newest] + outside
        np.putmask(neighbour, offers < cheapest, newest)
        np.minimum(cheapest, offers, out=cheapest)
        newest = int(cheapest.argmin())
    # The first city joins by its two cheapest edges.
    two = 1 + np.argsort((distances[0] + prices)[1:], kind="stable")[:2]
    tails, heads = np.r_[2:cities, 0, 0], np.r_[neighbour[2:], two]
    excess = np.bincount(np.r_[tails, heads], minlength=cities).astype(np.float64) - 2
    return float(distances[tails, heads].sum() + prices @ excess), excess


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, help="a symmetric TSP in TSPLIB format")
    parser.add_argument("--url", help="the server (default: CUTPLANE_URL, or port 7878 of this machine)")
    parser.add_argument("--name", help="the session's name, by which a second run resumes it")
    parser.add_argument("--method", default="auto")
    parser.add_argument("--tolerance", type=float, default=1e-6)
    parser.add_argument("--max-calls", type=int, default=10_000)
    parser.add_argument("--target", type=float, help="stop at this bound")
    settings = vars(parser.parse_args())
    file = settings.pop("file")
    try:
        distances = read_distances(file)
        result = cutplane.maximize(one_tree, np.zeros(len(distances)), args=(distances,), **settings)
    except TsplibError as error:
        sys.exit(f"{file}: {error}")
    except (OSError, cutplane.CutplaneError) as error:
        sys.exit(str(error))
    print(f"bound {result.fun:.10g} after {result.nfev} calls: {result.status}")
    if not result.success:
        sys.exit(result.message)


if __name__ == "__main__":
    main()
