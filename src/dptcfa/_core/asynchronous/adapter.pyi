from ..._types import Floats
from ..base.component import Component
from ..engine.collector import Collector
from ..engine.gate import Gate
from ..engine.searcher import Searcher
from ..engine.stores import Memory
from ..objectives.records import Records

def metadata_length(dim: int) -> int: ...

class Adapter(Component):
    searcher: Searcher
    width: int
    is_finished: bool
    has_lost: bool
    needs_records: bool
    def __init__(self, searcher: Searcher) -> None: ...
    def draw(self, has_worker_to_spare: bool) -> Floats | None: ...
    def give(
        self,
        metadata: Floats,
        violation: float,
        value: float,
        records: Records | None,
        is_lost: bool,
    ) -> bool: ...
    def adopt(self, point: Floats, violation: float, value: float) -> None: ...

class BatchAdapter(Adapter):
    is_between_batches: bool
    def __init__(self, searcher: Searcher, is_single: bool = False) -> None: ...

class Recorder(Component):
    memory: Memory | None
    def __init__(self, gate: Gate, collector: Collector | None = None) -> None: ...
    def decode(self, point: Floats) -> Floats: ...
    def recall(self, x: Floats) -> tuple[float, float] | None: ...
    def admit(
        self,
        x: Floats,
        point: Floats,
        track: int,
        records: Records,
        tolerances: Floats,
        searcher: Searcher | None,
    ) -> tuple[float, float]: ...
    def count_skip(self) -> None: ...
    def count_iteration(self) -> None: ...
