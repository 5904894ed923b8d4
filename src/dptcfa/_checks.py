"""Checks of single arguments, with errors that name them."""

import math
import numbers
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

LARGEST_COUNT = 2**61

# What SciPy, pycma, scikit-optimize and Optuna call our options.
_OTHER_NAMES = {
    "rng": "seed random_state random_seed",
    "seed": "rng random_state",  # on the command line
    "max_evals": (
        "maxiter max_iter n_iter niter iters maxfev maxfun max_nfev maxfevals n_calls n_trials "
        "budget"
    ),
    "max_time": "timeout time_limit",
    "target": "ftarget f_min",
    "x0": "init p0",
    "workers": "n_jobs processes",
    "progress": "disp verbose show_progress_bar",
}
_TOLERANCES = ("tol", "atol", "rtol", "ftol", "xtol", "gtol", "xatol", "fatol", "tolfun", "tolx")
_TUNING = ("popsize", "pop_size", "strategy", "mutation", "recombination", "polish", "updating")


def count(name: str, value: Any, least: int = 0, most: int = LARGEST_COUNT) -> int:
    """Return a whole number in least..most. A whole float such as 1e5 is one."""
    if type(value) is not int:
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise TypeError(f"{name} must be a whole number, not {value!r}")
        if not float(value).is_integer():
            raise ValueError(f"{name} must be a whole number, not {value!r}")
        value = math.floor(value)
    if not least <= value <= most:
        limit = f"at least {least}" if value < least else f"at most {most:,}"
        raise ValueError(f"{name} must be {limit}, not {value}")
    return int(value)


def real(name: str, value: Any, least: float = -math.inf, most: float = math.inf) -> float:
    """Return a number in [least, most], never NaN."""
    if type(value) is not float and (type(value) is bool or not isinstance(value, numbers.Real)):
        raise TypeError(f"{name} must be a number, not {value!r}")
    try:
        number = float(value)
    except OverflowError:
        number = -math.inf if value < 0 else math.inf
    if not least <= number <= most:
        raise ValueError(f"{name} must be a number from {least:g} to {most:g}, not {number!r}")
    return number


def flag(name: str, value: Any) -> bool:
    if value is True or value is False:
        return value
    if not isinstance(value, np.bool_ | numbers.Integral) or value not in (0, 1):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def choice(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value


def option_meant(name: str, options: Collection[str]) -> str | None:
    """Return the option that another library calls `name`, or that `name` misspells."""
    import difflib

    ours = [option for option, theirs in _OTHER_NAMES.items() if name in theirs.split()]
    close = [one for one in ours if one in options] or difflib.get_close_matches(
        name, options, 1, 0.8
    )
    return close[0] if close else None


def unknown_option(owner: str, given: Iterable[str], options: Collection[str]) -> TypeError:
    name = next(name for name in given if name not in options)
    meant, advice = option_meant(str(name), options), ""
    if name in _TOLERANCES and "target" in options:
        advice = ": with no limit a run stops by itself, and target stops it at a value"
    elif name in _TUNING and "method" in options:
        advice = (
            ": the method adapts its own settings, and max_evals is its budget. See "
            '"Coming from differential_evolution" in docs/scipy.md'
        )
    elif name in ("errordef", "confidence") and owner in ("Optimizer", "run"):
        advice = ": pass it to minimize, which evaluates further points after the search"
    elif name == "errordef" and owner == "fit":
        advice = ": if the residuals are divided by their true sigmas, use absolute_sigma=True"
    elif owner == "Optimizer" and name in ("args", "vectorized", "workers"):
        advice = ": pass it to run"
    elif meant is not None:
        advice = f": use {meant}"
        if meant == "max_evals":
            advice += ", which counts points"
    return TypeError(
        f"{owner} has no option {name!r}{advice}. Its options are: {', '.join(options)}"
    )
