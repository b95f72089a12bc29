"""Bayesian calibration of an epidemic model to a time series."""

import numpy as np
from scipy.integrate import solve_ivp

import quasigrid as qg

DAYS = np.linspace(0, 30, 16)
PRIOR = {"infection": (0.3, 0.7), "recovery": (0.05, 0.2)}
TRUTH = np.array([0.55, 0.12])
NOISE = 0.005


def infected(rates):
    """The infected share of the population on each day, from the SIR equations."""

    def change(_, state):
        new_cases = rates[0] * state[0] * state[1]
        return -new_cases, new_cases - rates[1] * state[1]

    span, start = (0, DAYS[-1]), (0.99, 0.01)
    return solve_ivp(change, span, start, "DOP853", t_eval=DAYS, rtol=1e-9, atol=1e-12).y[1]


def main():
    observed = infected(TRUTH) + np.random.default_rng(0).normal(0, NOISE, len(DAYS))
    found = qg.calibrate(infected, PRIOR, observed, NOISE)
    print(found)
    return observed, found.samples


if __name__ == "__main__":
    main()
