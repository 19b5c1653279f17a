"""Solves a two-stage stochastic LP by Benders decomposition with HiGHS, and checks it against the extensive form.

First, plants buy capacity x. Then a scenario fixes the demands and how much of each capacity works, and goods are
shipped at least cost. Each scenario is a component. One that cannot meet its demand answers with a feasibility cut.
"""

import sys
from concurrent.futures import ThreadPoolExecutor

import cutplane
import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import linprog

PLANTS, MARKETS, SCENARIOS = 6, 10, 20
LP_INFEASIBLE = 2

random = np.random.default_rng(1)
capacity_cost = random.uniform(4, 8, PLANTS)
shipping_cost = random.uniform(1, 10, PLANTS * MARKETS)
demand = random.uniform(5, 25, (SCENARIOS, MARKETS))
working = random.uniform(0.5, 1, (SCENARIOS, PLANTS))
# Shipments are listed plant by plant. These rows sum what leaves each plant and what reaches each market.
leaves = np.kron(np.eye(PLANTS), np.ones(MARKETS))
reaches = np.kron(np.ones(PLANTS), np.eye(MARKETS))


def recourse(x: NDArray[np.float64], scenario: int) -> cutplane.Answer:
    """The scenario's share of the expected shipping cost. The capacity rows' duals give its slope in x."""
    supply, wanted = working[scenario] * x, demand[scenario]
    lp = linprog(shipping_cost / SCENARIOS, leaves, supply, reaches, wanted, method="highs")
    if lp.success:
        return lp.fun, lp.ineqlin.marginals * working[scenario]
    if lp.status == LP_INFEASIBLE:
        # The least unmet demand is convex in x, positive here, and zero wherever the scenario is feasible.
        lp = linprog(-np.ones(PLANTS * MARKETS), np.r_[leaves, reaches], np.r_[supply, wanted], method="highs")
        if lp.success:
            return cutplane.Infeasible(wanted.sum() + lp.fun, lp.ineqlin.marginals[:PLANTS] * working[scenario])
    return cutplane.Failed(lp.message)


def extensive_form() -> float:
    """The optimum of the one large LP over x and every scenario's shipments."""
    each = sparse.eye(SCENARIOS)
    lp = linprog(
        np.r_[capacity_cost, np.tile(shipping_cost / SCENARIOS, SCENARIOS)],
        sparse.hstack([-np.vstack([np.diag(share) for share in working]), sparse.kron(each, leaves)]),
        np.zeros(SCENARIOS * PLANTS),
        sparse.hstack([np.zeros((SCENARIOS * MARKETS, PLANTS)), sparse.kron(each, reaches)]),
        demand.ravel(),
        method="highs",
    )
    return float(lp.fun)


def main() -> None:
    with ThreadPoolExecutor() as pool:
        result = cutplane.minimize(
            recourse, np.zeros(PLANTS), lower=0, cost=capacity_cost, components=SCENARIOS, executor=pool
        )
    optimum = extensive_form()
    print(f"status: {result.status} after {result.nfev} calls")
    print(f"calls with feasibility cuts: {np.sum(result.history['step'] == 'infeasible')}")
    print(f"capacities: {result.x.round(2)}")
    print(f"Benders: {result.fun:.6f}")
    print(f"extensive form: {optimum:.6f}")
    if not (result.success and abs(result.fun - optimum) <= 1e-5 * optimum):
        sys.exit(f"the two disagree: {result.message}")


if __name__ == "__main__":
    main()
