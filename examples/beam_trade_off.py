"""Trades the mass of a hollow cantilever against its deflection, in a choice of materials."""

import matplotlib.pyplot as plt

import dptcfa

LOAD, LENGTH = 2000, 1000  # N, mm
# The modulus and the allowed stress in N/mm^2, and the density in kg/mm^3.
MATERIALS = {"steel": (210e3, 235, 7.85e-6), "aluminium": (70e3, 160, 2.7e-6)}


def section(p):
    """Return the tube's area and its second moment."""
    width, height = p["width"] - 2 * p["wall"], p["height"] - 2 * p["wall"]
    area = p["width"] * p["height"] - width * height
    return area, (p["width"] * p["height"] ** 3 - width * height**3) / 12


def mass_and_deflection(p):
    (modulus, _, density), (area, moment) = MATERIALS[p["material"]], section(p)
    return density * area * LENGTH, LOAD * LENGTH**3 / (3 * modulus * moment)


def stress_margin(p):
    return MATERIALS[p["material"]][1] - LOAD * LENGTH * p["height"] / (2 * section(p)[1])


front = dptcfa.pareto(
    mass_and_deflection,
    {
        "material": dptcfa.Choice(list(MATERIALS)),
        "width": (20, 60),
        "height": (20, 80),
        "wall": dptcfa.Choice([2, 3, 4, 6], ordered=True),
    },
    named=True,
    constraints={"type": "ineq", "fun": stress_margin},
    rng=0,
)
print(front.message)
assert front.success

# The rows go from light to heavy, so this is the lightest design that is stiff enough.
chosen = (front.fun[:, 1] <= 3).argmax()
print("{:.2f} kg, {:.2f} mm:".format(*front.fun[chosen]), front.params[chosen])

dptcfa.plot_front(front, labels=["Mass, kg", "Deflection, mm"])
plt.savefig("front.png")
