"""Fits a polynomial to abs(t) with the least largest error, while a second-order cone keeps its coefficients small."""

import cutplane
import numpy as np
from numpy.typing import NDArray

TERMS, RADIUS = 9, 2.0

samples = np.linspace(-1, 1, 201)
powers = np.vander(samples, TERMS, increasing=True)


def largest_error(coefficients: NDArray[np.float64]) -> cutplane.Value:
    """The worst sample gives the value and subgradient. The next worst cost nothing more, and are cuts too."""
    errors = powers @ coefficients - abs(samples)
    worst, *others = [(abs(errors[i]), np.sign(errors[i]) * powers[i]) for i in np.argsort(-abs(errors))[:5]]
    return cutplane.Value(*worst, cuts=others)


def main() -> None:
    # A @ x + b is (RADIUS, x), which lies in the cone if the norm of x is at most RADIUS.
    a, b = np.eye(TERMS + 1, TERMS, -1), np.r_[RADIUS, np.zeros(TERMS)]
    result = cutplane.minimize(largest_error, np.zeros(TERMS), cones=[("soc", a, b)])
    print(f"status: {result.status} after {result.nfev} calls")
    print(f"largest error: {result.fun:.7f}")
    print(f"coefficients: {result.x.round(4)}")
    print(f"norm: {np.linalg.norm(result.x):.7f}")
    if result.multipliers:
        print(f"gain per unit of radius: {result.multipliers.cones[0][0]:.7f}")


if __name__ == "__main__":
    main()
