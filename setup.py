"""Builds the Cython modules and the C kernels. All other settings are in pyproject.toml.

DPTCFA_SANITIZE=1 builds with AddressSanitizer, UBSan and Cython's bounds checks.
DPTCFA_WERROR=1 makes every compiler warning an error.
"""

import gc
import multiprocessing
import os
from pathlib import Path

import numpy as np
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

SANITIZE = os.environ.get("DPTCFA_SANITIZE") == "1"
WERROR = os.environ.get("DPTCFA_WERROR") == "1"
# Apart, so that an ordinary build never reuses what a sanitized one left.
BUILD_FOLDER = "build/sanitize" if SANITIZE else "build"
KERNEL_OWNER = "dptcfa._core.base.kernels"
# Every evaluation passes through these, and only -O3 inlines their steps.
HOTTEST = ("engine.loop", "paper.fireflies", "model.process", "pareto.front")
# Python or the kernels take most of their time, and -O1 compiles a third sooner.
COLDEST = (
    *("asynchronous.adapter", "asynchronous.generational", "asynchronous.local"),
    *("asynchronous.sequential", "base.stream", "model.noisy", "search.additivity"),
    *("squares.differences", "squares.draws", "squares.structure"),
    *("base.variables", "many.starts", "many.terms"),
)

DIRECTIVES = {
    "language_level": 3,
    "boundscheck": SANITIZE,
    "initializedcheck": SANITIZE,
    "wraparound": False,
    "cdivision": True,
    "auto_pickle": False,
    "binding": False,
    "emit_code_comments": False,
    "freethreading_compatible": True,
}


def compiler_flags(compiler_type, module):
    """Return compile and link flags. Fused multiply-adds would make SIMD paths differ."""
    if compiler_type == "msvc":
        return ["/O2", "/fp:precise", "/std:c11", "/Zc:preprocessor"], []
    level = "-O3" if module.endswith(HOTTEST) else "-O1" if module.endswith(COLDEST) else "-O2"
    flags = [level, "-ffp-contract=off", "-fno-math-errno", "-Wall"]
    if WERROR:
        flags.append("-Werror")
    if SANITIZE:
        checks = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
        return [*flags, *checks, "-O1", "-g", "-fno-wrapv", "-DDPTCFA_SANITIZE"], checks
    return [*flags, "-g0"], []


class BuildExtensions(build_ext):
    def build_extensions(self):
        self.parallel = self.parallel or os.cpu_count()
        for extension in self.extensions:
            flags = compiler_flags(self.compiler.compiler_type, extension.name)
            extension.extra_compile_args, extension.extra_link_args = flags
        super().build_extensions()


def files(folder, pattern):
    return sorted(path.as_posix() for path in Path(folder).glob(pattern))


def extension(source):
    name = ".".join(Path(source).relative_to("src").with_suffix("").parts)
    owns_kernels = name == KERNEL_OWNER
    return Extension(
        name,
        [source, *(files("csrc", "*.c") if owns_kernels else [])],
        include_dirs=["csrc", np.get_include()],
        depends=files("csrc", "**/*.h" if owns_kernels else "*.h"),
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")],
    )


gc.disable()  # Cython would spend a sixth of its time there, and frees next to nothing
setup(
    ext_modules=cythonize(
        [extension(source) for source in files("src", "**/*.pyx")],
        # C that was generated with one NumPy may not compile with an older one's headers.
        build_dir=f"{BUILD_FOLDER}/cython-numpy-{np.__version__}",
        include_path=["src"],
        compiler_directives=DIRECTIVES,
        # A process that is not forked would run this file again.
        nthreads=os.cpu_count() if multiprocessing.get_start_method() == "fork" else 0,
    ),
    cmdclass={"build_ext": BuildExtensions},
    options={"build": {"build_base": BUILD_FOLDER}},
)
