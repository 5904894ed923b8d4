def available_paths() -> list[str]: ...
def simd_path() -> str:
    """Return the instruction set in use: "avx512", "avx2", "neon" or "baseline".

    The environment variable DPTCFA_SIMD, read at import, forces one. All give the same bits.
    """

def table_address(path: str) -> int: ...
