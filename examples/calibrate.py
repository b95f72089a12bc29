"""Bayesian calibration of an epidemic model with emcee, on a surrogate of its time series."""

import emcee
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
    rng = np.random.default_rng(0)
    observed = infected(TRUTH) + rng.normal(0, NOISE, len(DAYS))
    # The surrogate's error only has to be small beside the noise.
    s = qg.fit(infected, PRIOR, rtol=0, atol=NOISE / 100)

    def log_posterior(rates):
        # Outside the bounds the prior is zero, which NaN stands for here.
        misfit = (((s(rates, outside="nan") - observed) / NOISE) ** 2).sum(axis=-1)
        return np.where(np.isnan(misfit), -np.inf, -misfit / 2)

    walkers = rng.uniform(*s.bounds.T, size=(32, 2))
    sampler = emcee.EnsembleSampler(*walkers.shape, log_posterior, vectorize=True)
    sampler.run_mcmc(emcee.State(walkers, random_state=np.random.RandomState(0).get_state()), 800)
    chain = sampler.get_chain(discard=300, flat=True)

    print(f"{s.report.n_evals} solves stood in for {sampler.iteration * len(walkers)}")
    for name, samples, truth in zip(s.names, chain.T, TRUTH, strict=True):
        print(f"{name}: {samples.mean():.4f} +- {samples.std():.4f} (truly {truth})")
    return observed, chain


if __name__ == "__main__":
    main()
