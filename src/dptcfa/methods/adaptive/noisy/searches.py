"""Builds and starts one search that averages, and reads its estimate."""

from ...._core.base.box import AsinhTransform
from ...._core.model.guided import Quadratic
from ...._core.model.noisy import NoisyCma
from ...._types import Floats
from ..part import GUESSED_BOUND, MOST_FOR_MATRIX, Context
from ..parts.cma import usual_size
from ..parts.decades import DEPTHS
from .feasible import settle, violation_at

FIRST_SIZE = 2.5  # of a generation, over the usual size
SIZE_GROWTH = 1.4  # from one scout to the next
MOST_FOR_CROSS_TERMS = 20
LARGEST_GENERATION = 512
ARCHIVED_PER_TERM, LEAST_ARCHIVED, MOST_ARCHIVED = 100, 2000, 8000


def may_be_loose(context: Context) -> bool:
    return context.reach >= GUESSED_BOUND or context.is_suspect()


def build_search(context: Context, track: int, number: int) -> NoisyCma:
    """Under bounds that may be loose, every other wide search works by orders of magnitude."""
    is_wide = may_be_loose(context) or (context.keeps_sign and context.reach > 0)
    view = None
    if number > 0 and number % 2 == 0 and is_wide and context.constraints is None:
        view = AsinhTransform(context.box, DEPTHS[(number // 2 - 1) % len(DEPTHS)])
    box, dim = context.box if view is None else view.box, context.dim
    model = None if dim > MOST_FOR_MATRIX else Quadratic(box, dim <= MOST_FOR_CROSS_TERMS)
    capacity = LEAST_ARCHIVED
    if model is not None:
        capacity = min(max(ARCHIVED_PER_TERM * model.most_terms, capacity), MOST_ARCHIVED)
    size = context.batched(max(min(LARGEST_GENERATION, context.most_points), 5))
    common = box, context.stream, track, size, context.gate, model is None, context.min_batch
    return NoisyCma(*common, model, capacity, view=view)


def start_search(
    context: Context, search: NoisyCma, number: int, point: Floats | None, sigma: float
) -> None:
    size = FIRST_SIZE * usual_size(context.dim) * SIZE_GROWTH ** min(number, 8)
    search.zooms = point is not None and context.reach >= GUESSED_BOUND
    search.start_at(point, sigma, int(size))


def estimate(context: Context, search: NoisyCma, n_refused: int = 0) -> Floats:
    """Return the search's best guess that is feasible, passing over the first so many."""
    points = search.estimates()
    if context.constraints is not None:
        if search.model is not None and context.notes.n_constraints:
            points[0:0] = [settle(context, context.constraints, search.model, points[0])]
        points = [point for point in points if violation_at(context, point)[1]] or points
    return points[min(n_refused, len(points) - 1)]
