"""Minimise a model through its surrogate, with scipy's gradient-based optimisers."""

import numpy as np
from scipy import optimize

import quasigrid as qg


def cost(x):
    """The surface of a can, plus a penalty for holding other than one litre."""
    radius, height = x
    volume = np.pi * radius**2 * height
    return 2 * np.pi * radius * (radius + height) + 20 * np.log(volume) ** 2


def main():
    s = qg.fit(cost, {"radius": (0.3, 0.9), "height": (0.5, 2.0)}, rtol=1e-9)
    (low, high), mean, std = s.bounds.T, s.mean(), s.std()

    def scaled(u):
        """scipy's tolerances are absolute, so inputs and output are brought to a size near 1."""
        value, gradient = s.value_and_gradient(low + u * (high - low))
        return (value - mean) / std, gradient * (high - low) / std

    results = {}
    for method in ("L-BFGS-B", "SLSQP"):
        best = optimize.minimize(
            scaled, [0.5, 0.5], jac=True, bounds=[(0, 1)] * 2, method=method, tol=1e-12
        )
        best.x, best.fun = low + best.x * (high - low), mean + best.fun * std
        # One real run confirms the optimum.
        print(f"{method}: surrogate {best.fun:.6f}, model {cost(best.x):.6f} at {best.x}")
        results[method] = best
    return results


if __name__ == "__main__":
    main()
