from .local import Local

class Survey(Local):
    noise: float
    rise: float
    n_flat: int
    flat: int
    has_tiny_part: bool
    running: int
