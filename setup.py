"""Builds specident._kernels. Everything else about the package is in pyproject.toml."""

from pathlib import Path

import numpy
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

# No -march: the instruction set is chosen at run time. Without fused multiply-adds, every processor
# rounds alike. The two -fno flags only let the compiler vectorise square roots and selections.
GCC_FLAGS = [
    "-O3",
    "-g0",
    "-fvisibility=hidden",
    "-ffp-contract=off",
    "-fno-math-errno",
    "-fno-trapping-math",
]
MSVC_FLAGS = ["/O2", "/std:c11", "/fp:precise"]


def sources(*patterns: str) -> list[str]:
    return sorted(path.as_posix() for pattern in patterns for path in Path("cext").glob(pattern))


class BuildKernels(build_ext):
    def build_extension(self, extension: Extension) -> None:
        from Cython.Build import cythonize

        extension.extra_compile_args = MSVC_FLAGS if self.compiler.compiler_type == "msvc" else GCC_FLAGS
        # Translated here, not at import, so that no generated C finds its way into an sdist.
        extension.sources = cythonize([extension], build_dir="build", quiet=True)[0].sources
        super().build_extension(extension)


setup(
    cmdclass={"build_ext": BuildKernels},
    ext_modules=[
        Extension(
            "specident._kernels",
            sources("python/*.pyx", "*.c", "isa/*.c"),
            depends=sources("**/*.h", "python/*.pxi"),
            include_dirs=["cext", numpy.get_include()],
            define_macros=[("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION")],
        )
    ],
)
