import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

import pymanopt_composite

PACKAGE = Path(pymanopt_composite.__file__).parent
LAYERS = [
    "_numerics",
    "_pymanopt",
    "_backends",
    "_maps",
    "manifolds",
    "regularizers",
    "costs",
    "_domains",
    "result",
    "_oracle",
    "_terms",
    "_restricted_problem",
    "problem",
    "_steps",
    "optimizers",
    "solving",
    "path",
    "plotting",
    "_compatibility",
    "__init__",
]


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_imports_point_downwards(layer):
    files = (
        [PACKAGE / f"{layer}.py"]
        if (PACKAGE / f"{layer}.py").exists()
        else (PACKAGE / layer).rglob("*.py")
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


def nodes(*layers):
    for file in (file for layer in layers for file in (PACKAGE / layer).rglob("*.py")):
        for node in ast.walk(ast.parse(file.read_text())):
            yield f"{file.name}:{getattr(node, 'lineno', 0)}", node


def test_no_method_knows_a_geometry():
    for place, node in nodes("_steps", "optimizers"):
        if isinstance(node, ast.ImportFrom):
            assert not re.search(r"_domains\.|pymanopt\.manifolds", node.module or ""), (
                place
            )
        if isinstance(node, ast.Name):
            assert node.id not in ("getattr", "hasattr"), place


def test_every_object_is_written_by_itself_alone():
    for place, node in nodes("_steps", "optimizers", "_domains"):
        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
            assert ast.unparse(node.value) == "self", place


def test_no_condition_holds_a_bare_tuning_number():
    for place, node in nodes("."):
        for part in ast.walk(node) if isinstance(node, ast.Compare) else ():
            if isinstance(part, ast.Constant) and isinstance(part.value, int | float):
                assert part.value in (0, 1, 2), place


def test_few_types_are_left_open():
    text = "".join(file.read_text() for file in PACKAGE.rglob("*.py"))
    assert 1000 * len(re.findall(r"\bAny\b", text)) <= 12 * text.count("\n")
