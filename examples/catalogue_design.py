"""Picks the material, the catalogue diameter and the wall of the cheapest tube for a cantilever."""

import math

from scipy.optimize import NonlinearConstraint

import dptcfa

# Young's modulus and allowed stress in N/mm^2, density in kg/mm^3, and price per kg.
MATERIALS = {
    "steel": (210_000, 160, 7.85e-6, 1.2),
    "aluminium": (69_000, 110, 2.70e-6, 4.0),
    "titanium": (114_000, 500, 4.43e-6, 35.0),
}
DIAMETERS = [21.3, 26.9, 33.7, 42.4, 48.3, 60.3, 76.1, 88.9, 114.3]  # mm
LENGTH, LOAD = 1500, 800  # mm, and N at the tip


def second_moment(p):
    return math.pi / 64 * (p["diameter"] ** 4 - (p["diameter"] - 2 * p["wall"]) ** 4)


def mass(p):
    _, _, density, _ = MATERIALS[p["material"]]
    return density * LENGTH * math.pi * p["wall"] * (p["diameter"] - p["wall"])


def price(p):
    *_, per_kg = MATERIALS[p["material"]]
    return per_kg * mass(p)


def deflection(p):
    modulus, *_ = MATERIALS[p["material"]]
    return LOAD * LENGTH**3 / (3 * modulus * second_moment(p))


def share_of_allowed_stress(p):
    _, allowed, *_ = MATERIALS[p["material"]]
    return LOAD * LENGTH * p["diameter"] / (2 * second_moment(p)) / allowed


result = dptcfa.minimize(
    price,
    {"material": dptcfa.Choice(MATERIALS), "diameter": dptcfa.Choice(DIAMETERS), "wall": (1.8, 8)},
    named=True,
    constraints=[
        NonlinearConstraint(deflection, 0, 12),  # mm
        NonlinearConstraint(share_of_allowed_stress, 0, 1),
        NonlinearConstraint(mass, 0, 5),  # kg
    ],
    max_evals=3000,
    rng=0,
)

print(result)
print(f"{mass(result.params):.2f} kg, {deflection(result.params):.1f} mm at the tip")
assert result.success
