"""Designs the lightest coil spring that has a given stiffness and does not yield."""

import numpy as np
from scipy.optimize import NonlinearConstraint

import dptcfa

SHEAR_MODULUS = 79_300  # N/mm^2, of spring steel
DENSITY = 7.85e-3  # g/mm^3
LOAD = 400  # N


def mass(design):
    wire, coil, turns = design
    return DENSITY * (np.pi * wire**2 / 4) * (np.pi * coil * (turns + 2))


def stiffness(design):
    wire, coil, turns = design
    return SHEAR_MODULUS * wire**4 / (8 * coil**3 * turns)


def stress(design):
    wire, coil, _ = design
    return (1 + wire / (2 * coil)) * 8 * LOAD * coil / (np.pi * wire**3)


result = dptcfa.minimize(
    mass,
    [(0.5, 10), (5, 100), (3, 40)],  # the diameters of wire and coil in mm, and the active turns
    integrality=[False, False, True],
    constraints=[
        NonlinearConstraint(stiffness, 20, 20),  # N/mm
        NonlinearConstraint(stress, 0, 700),  # N/mm^2
        {"type": "ineq", "fun": lambda design: design[1] - 4 * design[0]},  # it can be wound
    ],
    max_evals=3000,
    rng=0,
)

print(result)
print(f"{stiffness(result.x):.6f} N/mm, {stress(result.x):.1f} N/mm^2, {result.fun:.1f} g")
assert result.success
