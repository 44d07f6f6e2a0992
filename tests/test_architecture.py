import ast
import subprocess
import sys
from pathlib import Path

import pytest

import pymanopt_composite

PACKAGE = Path(pymanopt_composite.__file__).parent
LAYERS = [
    "_numerics",
    "_pymanopt",
    "manifolds",
    "regularizers",
    "costs",
    "_domains",
    "result",
    "_oracle",
    "_restricted_problem",
    "problem",
    "steps",
    "optimizers",
    "path",
    "plotting",
    "__init__",
]


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_imports_point_downwards(layer):
    files = (
        [PACKAGE / f"{layer}.py"]
        if (PACKAGE / f"{layer}.py").exists()
        else (PACKAGE / layer).glob("*.py")
    )
    for file in files:
        depth = len(file.relative_to(PACKAGE).parts)
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level == depth:
                assert LAYERS.index(node.module.split(".")[0]) < LAYERS.index(layer), file


def test_every_module_has_a_layer():
    names = {path.stem for path in PACKAGE.iterdir()} - {"py", "__pycache__"}
    assert names == set(LAYERS)


def test_importing_loads_no_extra():
    program = (
        "import sys, pymanopt; before = set(sys.modules); import pymanopt_composite; "
        "print(*{name.split('.')[0] for name in set(sys.modules) - before})"
    )
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert not {"matplotlib", "dask", "tqdm", "sklearn", "pandas"} & set(loaded)
