class Linearity:
    n_linear: int
    linear: list[int]
