class ResidualNoise:
    jumps: float
    jitter: float
