from typing import Any

from ..search.local import Local

class NestedSearch(Local):
    descent: Any
    n_taken: int
    awaits_descent: bool
    def prepare_descent(self) -> None: ...
    def resume(self) -> None: ...
    def run_on_memory(self) -> None: ...
