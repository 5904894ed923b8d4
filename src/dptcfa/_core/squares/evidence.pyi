class Evidence:
    grade: int
    is_determined: bool
    is_noise_like: bool
    def linear_lengths(self) -> list[float]: ...
