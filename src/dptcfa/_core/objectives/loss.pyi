from typing import Any

NAMES: tuple[str, ...]

class Loss:
    name: str
    scale: float
    n_misfits: int
    most_misfits: int
    mask: Any
    def __init__(
        self, name: str, scale: float, most_misfits: int, n_misfits: int = 0, mask: Any = None
    ) -> None: ...
    def leave_out(self, mask: Any) -> None: ...
    def confirm(self, count: int) -> int: ...
