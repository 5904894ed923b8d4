"""One early run of CMA-ES, in which a quadratic model spares most evaluations."""

from ...._core.model.guided import GuidedCma
from ..part import Context, Part
from .cma import N_MERGED, usual_size

FEW_VARIABLES, MOST_VARIABLES = 4, 40
MOST_FOR_CROSS_TERMS = 12
MODEL_SIGMA = 0.17  # in widths of the box

# A fit takes time as the cube of its terms. These keep cheap objectives from paying for it.
FITS_PER_VARIABLE = 8
MOST_WORK = 2.5e7

NEAR = 0.05  # in widths


def _is_needless(context: Context) -> bool:
    """With few variables, restarts do as well where the first descent met no trouble."""
    if context.dim > FEW_VARIABLES:
        return False
    descent = context.searchers.get("descent")
    is_smooth = descent is not None and descent.is_finished and descent.has_settled
    return "covariance" in context.searchers or (is_smooth and not context.notes.is_inexact)


class Model(Part):
    @staticmethod
    def weight(context: Context) -> float:
        if context.has_outliers:
            return 0
        searcher = context.searchers.get("model")
        if searcher is None:
            is_plain = context.constraints is None and not context.is_suspect()
            fits = is_plain and context.min_batch == 1 and 1 < context.dim <= MOST_VARIABLES
            return fits and not _is_needless(context)
        if searcher.is_finished or not searcher.n_fits_left:
            return 0
        # It may be closing in on a minimum that the descent has already refined.
        is_refined = context.notes.is_polished and not context.notes.is_inexact
        return not (is_refined and searcher.distance_to_best() < NEAR)

    def build(self) -> GuidedCma:
        context = self.context
        common = context.box, context.stream, self.track, usual_size(context.dim), context.gate
        return GuidedCma(*common, False, context.dim <= MOST_FOR_CROSS_TERMS)

    def start(self, searcher: GuidedCma) -> bool:
        affordable = int(MOST_WORK / searcher.most_terms**3)
        searcher.n_fits_left = min(FITS_PER_VARIABLE * self.context.dim, affordable)
        searcher.sigma = MODEL_SIGMA
        self.context.start_from_merge(searcher, N_MERGED)
        return False  # it is cut short, so its end says nothing about the best point
