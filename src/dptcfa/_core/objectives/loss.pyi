NAMES: tuple[str, ...]

class Loss:
    name: str
    scale: float
    n_misfits: int
    most_misfits: int
    def __init__(self, name: str, scale: float, most_misfits: int, n_misfits: int = 0) -> None: ...
    def confirm(self, count: int) -> int: ...
