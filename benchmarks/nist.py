"""`minimize` on the sums of squares of NIST's nonlinear regressions, with no starting guess.

    python benchmarks/nist.py FOLDER
    python benchmarks/nist.py FOLDER --write fits.json

The folder holds the 27 `.dat` files of NIST's Statistical Reference Datasets, as does NIST_STRD in
lmfit's source archive. Their models are trusted as code. A tight bound is ten times the larger of
a parameter's certified value and its second starting value. fits.py defines the rest. Lanczos1 is
left out, since its residuals are rounding errors.
"""

import argparse
import json
import re
import warnings
from pathlib import Path

import numpy as np
from fits import run_minimize, runs_of, summary

FIRST = ["Eckerle4", "Lanczos3", "MGH09", "MGH10", "Rat43", "Thurber"]
# The others, dealt out in turn by the alphabet.
DIAGNOSED = ["Bennett5", "Chwirut1", "DanWood", "Gauss1", "Gauss3", "Kirby2", "Lanczos2"]
DIAGNOSED += ["Misra1a", "Misra1c", "Nelson", "Roszman1"]
HELD_OUT = ["BoxBOD", "Chwirut2", "ENSO", "Gauss2", "Hahn1", "MGH17", "Misra1b", "Misra1d", "Rat42"]
SETS = {"The first six": FIRST, "Diagnosed": DIAGNOSED, "Held out": HELD_OUT}


def read_fit(path):
    """Return an entry of the data file that fits.py describes."""
    text = path.read_text()
    response, model = re.search(r"(?s)Model:.*?(log\[y\]|y) +=(.*?)\+ +e\s", text).groups()
    model = " ".join(model.split()).replace("[", "(").replace("]", ")")
    model = re.sub(r"\b([bx])(\d)", lambda name: f"{name[1]}[{int(name[2]) - 1}]", model)
    _, starts, certified, _ = np.loadtxt(re.findall(r"(?m)^ +b\d += (.*)", text)).T
    ends = np.copysign(10 * np.maximum(abs(starts), abs(certified)), certified)
    y, *x = np.loadtxt(text.rpartition("Data:")[2].splitlines()[1:]).T
    return {
        "model": model,
        "bounds": [sorted((0, float(f"{end:.2g}"))) for end in ends],
        "x": np.squeeze(x).tolist(),
        "y": (y if response == "y" else np.log(y)).tolist(),
        "certified": certified.tolist(),
        "certified_rss": float(re.search(r"Sum of Squares: +(\S+)", text)[1]),
    }


def report(fits, n_runs):
    print("| Fits | Bounds | Solved | Evaluations | Missed |")
    for title, names in SETS.items():
        for kind in "tight", "loose":
            runs = runs_of([fits[name] for name in names], kind == "loose", n_runs)
            solved, evaluations, _ = summary(run_minimize, runs)
            misses = zip(names, (1 - solved).reshape(len(names), -1).sum(axis=1), strict=True)
            missed = ", ".join(f"{name} {count:.0f}" for name, count in misses if count)
            cells = f"{solved.sum():.0f} of {len(runs)} | {evaluations:,.0f} | {missed}"
            print(f"| {title} | {kind} | {cells} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--write", type=Path, help="store all but the first six, for --data")
    arguments = parser.parse_args()
    paths = {name: arguments.folder / f"{name}.dat" for name in FIRST + DIAGNOSED + HELD_OUT}
    if missing := [path.name for path in paths.values() if not path.is_file()]:
        parser.error(f"{arguments.folder} lacks {', '.join(missing)}")
    fits = {name: read_fit(path) for name, path in paths.items()}
    if arguments.write:
        others = {name: fits[name] for name in sorted(DIAGNOSED + HELD_OUT)}
        arguments.write.write_text(json.dumps(others))
        return
    warnings.simplefilter("ignore")
    with np.errstate(all="ignore"):
        report(fits, arguments.runs)


if __name__ == "__main__":
    main()
