"""Lagrangian relaxation of a set covering problem, with primal recovery.

Pricing the rows of  min cost @ z,  covers @ z >= 1,  z in {0, 1}  leaves a choice of columns that needs no solver.
No single choice covers the rows, but the solver's weighted mean of them solves the LP relaxation.
"""

import cutplane
import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import linprog

ROWS, COLUMNS = 100, 600

random = np.random.default_rng(1)
cost = random.integers(1, 100, COLUMNS)
covers = sparse.csr_array(random.random((ROWS, COLUMNS)) < 0.04, dtype=float)


def dual(prices: NDArray[np.float64]) -> cutplane.Value:
    chosen = (cost < prices @ covers).astype(float)
    uncovered = 1 - covers @ chosen
    return cutplane.Value(cost @ chosen + prices @ uncovered, uncovered, primal=chosen)


def main() -> None:
    result = cutplane.maximize(dual, np.zeros(ROWS), lower=0)
    print(f"status: {result.status} after {result.nfev} calls")
    print(f"dual bound: {result.fun:.6f}")
    print(f"recovered cost: {cost @ result.primal:.6f}")
    print(f"least coverage: {min(covers @ result.primal):.6f}")
    print(f"LP relaxation: {linprog(cost, -covers, -np.ones(ROWS), bounds=(0, 1)).fun:.6f}")


if __name__ == "__main__":
    main()
