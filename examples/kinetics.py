"""Fits the rate constants and activation energies of A -> B -> C to runs at three temperatures.

The data are simulated, from known constants and with a scatter of 0.01 mol/L. Each evaluation
integrates the rate equations and returns the residuals, so the fit needs no derivatives.
"""

import numpy as np
from scipy.integrate import odeint

import asktell

GAS_CONSTANT = 8.314e-3  # kJ / (mol K)
TEMPERATURES = (310.0, 330.0, 350.0)
# Rate constants at the middle temperature depend far less on the energies than prefactors do.
REFERENCE = 330.0
MINUTES = np.array([0, 2, 5, 10, 20, 40, 60, 90])
TRUTH = {"k1": 0.12, "k2": 0.02, "E1": 55.0, "E2": 80.0}

SPACE = {
    "k1": asktell.Real(1e-3, 10, log=True, unit="L/(mol min)"),
    "k2": asktell.Real(1e-4, 1, log=True, unit="1/min"),
    "E1": asktell.Real(10, 150, unit="kJ/mol"),
    "E2": asktell.Real(10, 150, unit="kJ/mol"),
}


def rates(concentrations, _time, k1, k2):
    a, b = concentrations
    return [-k1 * a**2, k1 * a**2 - k2 * b]


def simulate(p):
    """A and B in each sample of each run, from 1 mol/L of A."""
    runs = []
    for temperature in TEMPERATURES:
        warmth = (1 / REFERENCE - 1 / temperature) / GAS_CONSTANT
        k1, k2 = p["k1"] * np.exp(p["E1"] * warmth), p["k2"] * np.exp(p["E2"] * warmth)
        runs.append(odeint(rates, [1.0, 0.0], MINUTES, args=(k1, k2))[1:])
    return np.array(runs)


def main():
    clean = simulate(TRUTH)
    data = clean + np.random.default_rng(0).normal(0, 0.01, clean.shape)
    result = asktell.minimize(
        lambda p: simulate(p) - data, SPACE, least_squares=True, budget=40, seed=1
    )
    print(f"Sum of squares {result.fun:.5f} of {data.size} residuals, in {result.nfev} evaluations")
    for name, (low, high) in result.intervals().items():
        estimate, error, unit = result.params[name], result.uncertainty[name], SPACE[name].unit
        print(f"{name} = {estimate:.4g} +/- {error:.2g} {unit} (simulated with {TRUTH[name]})")
        print(f"  95% interval: {low:.4g} to {high:.4g}")
    for note in result.uncertainty.notes:
        print(note)


if __name__ == "__main__":
    main()
