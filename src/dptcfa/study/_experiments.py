"""The experiments, and whom each of them compares."""

from typing import NamedTuple

PUBLISHED_METHODS = ("fa", "cfa", "apfa", "rafa", "nafa", "mfans", "paper")
MAIN_METHODS = (*PUBLISHED_METHODS, "adaptive")
# These test readings of the paper. They get tables of their own and are never ranked.
WITH_NMSM = ("nafa+nmsm", "mfans+nmsm")
WITH_YANG = "paper+yang"
METHODS = (*MAIN_METHODS, *WITH_NMSM, WITH_YANG)

# (N0, Nc) by the name it has in Tables 2 to 4.
GRAPHS = {
    f"Pa{number}": graph
    for number, graph in enumerate(
        ((core, core - fewer) for core in (10, 9, 8, 7) for fewer in (1, 2, 3)), start=1
    )
}


class Experiment(NamedTuple):
    methods: tuple[str, ...]
    dims: tuple[int, ...] = (30,)
    runs: int = 30
    placements: tuple[str, ...] = ("published",)  # of the optimum


EXPERIMENTS = {
    "comparison": Experiment((*MAIN_METHODS, *WITH_NMSM), dims=(30, 50)),
    "parameters": Experiment(tuple(GRAPHS), runs=10),
    "evaluations": Experiment(MAIN_METHODS, dims=(30, 50)),
    "shifted": Experiment((*MAIN_METHODS, WITH_YANG), placements=("random",)),
    "kudela": Experiment((*MAIN_METHODS, WITH_YANG), placements=("published", "tenth")),
}
