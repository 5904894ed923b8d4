"""The default method as the engine and the checkpoints see it: a portfolio and its scheduler.

Each piece of state has one owner. The public numbers and lists of all owners are what is saved.
"""

from typing import TYPE_CHECKING, Any

from ... import _checks
from ..._core.engine.searcher import Searcher, Swarm
from ..._problem.limits import Limits
from ..._types import Arrays, Floats
from ..schedule import Finding, Schedule, check_form
from .batches import BatchScheduler
from .context import Context, Search
from .parts.marquardt import LevenbergMarquardt
from .parts.table import Table
from .portfolio import Portfolio
from .termination import Rule

if TYPE_CHECKING:
    from .asynchronous import AsynchronousScheduler
    from .noise.handler import NoiseHandler

_FIELDS = [name for name in Search.__slots__ if name not in ("row", "searcher", "adapter")]


def state_of(owner: object) -> dict[str, Any]:
    fields = vars(owner).items()
    return {
        name: one for name, one in fields if name[0] != "_" and isinstance(one, int | float | list)
    }


def restore_state(owners: dict[str, object], stored: dict[str, Any]) -> None:
    check_form(stored, {name: state_of(owner) for name, owner in owners.items()})
    for name, owner in owners.items():
        vars(owner).update(stored[name])
        if not getattr(owner, "is_sound", lambda: True)():
            raise ValueError("the stored schedule has a number out of range")


class PortfolioSchedule(Schedule):
    scheduler: "BatchScheduler | AsynchronousScheduler"
    noise: "NoiseHandler | None" = None

    def __init__(self, context: Context, table: Table, rule: Rule) -> None:
        super().__init__(context.gate, context.stream)
        self.context, self.tracks = context, table.tracks
        self.portfolio = portfolio = Portfolio(context, table, rule)
        if context.is_asynchronous:
            from .asynchronous import AsynchronousScheduler

            self.dispatcher = self.scheduler = AsynchronousScheduler(portfolio)
        else:
            self.scheduler = BatchScheduler(portfolio)
        if context.gate.is_noisy:
            from .noise.asynchronous import NoisyDispatcher
            from .noise.handler import NoiseHandler

            self.noise = NoiseHandler(portfolio, self.scheduler)
            if not isinstance(self.scheduler, BatchScheduler):
                self.dispatcher = NoisyDispatcher(self.noise, self.scheduler)
        # Bound here, since a cheap run calls it for every hundred evaluations.
        self.next_slice = (self.noise or self.scheduler).next_slice  # type: ignore[method-assign]

    def cap(self, limits: Limits) -> int | None:
        tuning, is_noisy = self.context.tuning, self.noise is not None and limits.target is None
        each = tuning.noisy_most_evals if is_noisy else tuning.most_evals
        most = each * self.context.dim
        if self.gate.has_gradients and limits.target is None:
            fixed, each = tuning.most_evals_with_gradients
            most = min(most, fixed + each * self.context.dim)
        return most if limits.max_time is None else None

    def start(self, known: Swarm | None) -> None:
        (self.noise or self.scheduler).start(known)

    def finding(self) -> tuple[Finding, int]:
        return (self.noise or self.portfolio.termination).finding()

    def evidence(self) -> str:
        return "" if self.noise else self.portfolio.termination.evidence()

    def ends(self) -> Swarm:
        return self.context.archive.ends

    def final_descent(self) -> Any:
        searcher = self.context.searcher(LevenbergMarquardt)
        return (
            searcher if searcher and searcher.is_finished and searcher.has_final_jacobian else None
        )

    def guess(self) -> Floats | None:
        return None if self.context.fit is None else self.context.fit.unmet_guess()

    def preferred_point(self) -> Floats | None:
        return None if self.context.fit is None else self.context.fit.preferred_point()

    def value_floor(self) -> float:
        return 0.0 if self.context.fit is None else self.context.fit.floor

    def value_noise(self) -> float:
        fit = self.context.fit
        return 0.0 if fit is None or self.noise else fit.value_noise()

    def all_searchers(self) -> dict[str, Searcher]:
        return {name: search.searcher for name, search in self.context.searches.items()}

    def populations(self) -> dict[str, Swarm]:
        return {"archive": self.context.archive.points, **self.context.populations()}

    def _owners(self) -> dict[str, object]:
        context, portfolio, scheduler = self.context, self.portfolio, self.scheduler
        parts = [portfolio.parts[row.part] for row in portfolio.table.rows]
        owners = [context.progress, context.landscape, context.fit, portfolio.termination]
        owners += [context.fit and context.fit.alias, self.noise and self.noise.averaging.options]
        owners += [scheduler, scheduler.allocator, self.noise, self.dispatcher, *parts]
        owners += [scheduler.pace] if isinstance(scheduler, BatchScheduler) else []
        owners += portfolio.parts.values()  # with those that the noise handler has added
        return {type(owner).__name__: owner for owner in owners if owner is not None}

    def _components(self) -> dict[str, Any]:
        archive, searches = self.context.archive, self.context.searches.items()
        adapters = {
            f"adapters/{name}": search.adapter for name, search in searches if search.serial
        }
        fixed = {"stream": self.stream, "archive": archive.points, "ends": archive.ends}
        return fixed | self.all_searchers() | adapters

    def save(self) -> tuple[dict[str, Any], Arrays]:
        arrays: Arrays = {}
        for name, component in self._components().items():
            arrays.update(component.save(f"{name}."))
        searches = [
            [search.row.part.name, *[int(getattr(search, field)) for field in _FIELDS]]
            for search in self.context.searches.values()
        ]
        state = {name: state_of(owner) for name, owner in self._owners().items()}
        return {"state": state, "searchers": searches}, arrays

    def restore(self, plain: dict[str, Any], arrays: Arrays) -> None:
        restore_state(self._owners(), plain["state"])
        parts = {part.name: part for part in self.portfolio.parts.values()}
        searches = self.context.searches
        for name, *numbers in plain["searchers"]:
            fields: dict[str, Any] = dict(zip(_FIELDS, numbers, strict=True))
            fields = {field: _checks.count(field, number) for field, number in fields.items()}
            part = parts[name]
            search = Search(part.row, part.build(fields["number"], fields["size"]), **fields)
            if searches.setdefault(search.name, search) is not search:
                raise ValueError("a searcher is stored twice")
            search.searcher.restore(arrays, f"{search.name}.")
        self._restore_active([search for search in searches.values() if search.serial], arrays)
        for name in ("stream", "archive", "ends"):
            self._components()[name].restore(arrays, f"{name}.")

    def _restore_active(self, searches: list[Search], arrays: Arrays) -> None:
        scheduler = self.scheduler
        for search in sorted(searches, key=lambda search: search.serial):
            if isinstance(scheduler, BatchScheduler) or search.serial in scheduler.active:
                raise ValueError("a stored search cannot be active")
            _checks.count("serial", search.serial, most=scheduler.n_activated)
            search.adapter = self.portfolio.parts[search.row.part].adapter(search.searcher)
            search.adapter.restore(arrays, f"adapters/{search.name}.")
            scheduler.active[search.serial] = search
