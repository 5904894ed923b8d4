"""Does the main jobs in an environment that must hold only dptcfa, NumPy and pip's own tools."""

import importlib.metadata
import json
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np

import dptcfa
from dptcfa.compat import curve_fit


def model(t, height, decay):
    return height * np.exp(-decay * t)


installed = {package.name.lower() for package in importlib.metadata.distributions()}
assert installed - {"pip", "setuptools"} == {"dptcfa", "numpy"}, installed
assert Path(dptcfa.__file__).resolve().is_relative_to(Path(sys.prefix).resolve()), dptcfa.__file__

result = dptcfa.minimize(lambda x: sum((x - 1.5) ** 2), [(-5, 5)] * 3, rng=0)
np.testing.assert_allclose(result.x, 1.5, rtol=1e-5)

t = np.linspace(0, 10, 80)
y = model(t, 2.5, 0.3) + 0.01 * np.sin(50 * t)
fit = dptcfa.fit(lambda p: model(t, *p) - y, {"height": (0, None), "decay": (0, 5)}, rng=0)
np.testing.assert_allclose(fit.x, [2.5, 0.3], rtol=0.01)
assert "height" in fit.report()

parameters, covariance = curve_fit(model, t, y)
np.testing.assert_allclose(parameters, fit.x, rtol=1e-5)
np.testing.assert_allclose(np.sqrt(np.diag(covariance)), fit.stderr, rtol=1e-3)

command = [Path(sysconfig.get_path("scripts"), "dptcfa"), "run", "sphere", "--shift", "1.5"]
assert json.loads(subprocess.check_output([*command, "--seed", "0", "--json"]))["error"] < 1e-8

print(f"minimize, fit, curve_fit and the command ran with NumPy {np.__version__} alone")
