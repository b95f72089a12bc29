"""Learn the borehole model (Harper and Gupta, 1983); measure the surrogate's error and speed."""

import time

import numpy as np

import quasigrid as qg

INPUTS = {
    "well radius (m)": (0.05, 0.15),
    "radius of influence (m)": (100, 50_000),
    "upper transmissivity (m²/yr)": (63_070, 115_600),
    "upper head (m)": (990, 1110),
    "lower transmissivity (m²/yr)": (63.1, 116),
    "lower head (m)": (700, 820),
    "length (m)": (1120, 1680),
    "conductivity (m/yr)": (9855, 12_045),
}


def water_flow(x):
    """The flow through a borehole, in m³/yr."""
    rw, r, tu, hu, tl, hl, length, kw = x.T
    log = np.log(r / rw)
    return 2 * np.pi * tu * (hu - hl) / (log * (1 + 2 * length * tu / (log * rw**2 * kw) + tu / tl))


surrogate = qg.learn(water_flow, INPUTS, rtol=1e-3, budget=300, progress=True)
print(surrogate.report, end="\n\n")

points = np.random.default_rng(0).uniform(*surrogate.bounds.T, size=(1_000_000, len(INPUTS)))
start = time.perf_counter()
flows = surrogate(points)
seconds = time.perf_counter() - start

exact = water_flow(points[:10_000])
error = np.abs(flows[:10_000] - exact).max()
print(f"runs used       {surrogate.report.n_evals}")
print(f"true error      {error:.2g} m³/yr at most on 10,000 fresh points,", end=" ")
print(f"{error / np.ptp(exact):.1e} of the flow's range")
print(f"evaluation rate {len(points) / seconds / 1e6:.0f} million points/s", end=" ")
print(f"({qg.get_num_threads()} threads, {qg.build_info()['simd']})")
