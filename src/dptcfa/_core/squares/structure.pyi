class Linearity:
    n_linear: int
    linear: list[int]

class ResidualNoise:
    jumps: float
    jitter: float
