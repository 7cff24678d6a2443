"""The gap in `lint-imports`: it has to pass over imports from the package's root, which holds every layer."""

import ast
from pathlib import Path

import specident


def test_modules_take_only_the_kernels_and_the_version_from_the_root():
    taken = set()
    for path in Path(specident.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.ImportFrom) and node.module == "specident":
                taken.update(alias.name for alias in node.names)
            elif isinstance(node, ast.Import):
                taken.update(alias.name for alias in node.names if alias.name == "specident")
    assert taken - {"errors"} == {"_kernels", "__version__"}  # errors is a module, which it does see
