import inspect
import re
from pathlib import Path

import pytest
from matplotlib import pyplot
from pymanopt import manifolds

from pymanopt_composite import optimizers
from pymanopt_composite import regularizers as g
from tests.support import autograd_problem

ROOT = Path(__file__).parents[1]
SAMPLE = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
PAGES = [
    page
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    if SAMPLE.search(page.read_text(encoding="utf-8")) and page.name != "gallery.md"
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_code_samples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for sample in SAMPLE.findall(page.read_text()):
        exec(compile(sample, page.name, "exec"), namespace)
    pyplot.close("all")
    assert namespace["result"].converged


def test_each_sample_of_the_gallery_stands_alone():
    text = (ROOT / "docs" / "gallery.md").read_text(encoding="utf-8")
    assert len(samples := SAMPLE.findall(text)) == 24
    for sample in samples:
        exec(sample, namespace := {})
        names = inspect.getclosurevars(namespace["pose"])
        assert "CompositeProblem" in names.globals
        assert not {"np", "scipy", "pymanopt"} & names.unbound


def test_the_reference_has_every_public_name():
    text = (ROOT / "docs" / "api.md").read_text()
    package = Path(optimizers.__file__).parents[1]
    modules = {path.stem for path in package.iterdir() if not path.name.startswith("_")}
    exported = {"path", "problem", "result", "solving", "py"}  # the package has their names
    for name in modules - exported:
        assert f"automodule:: pymanopt_composite.{name}\n   :members:" in text


def optimizer_table():
    lines = (ROOT / "docs" / "choosing.md").read_text().splitlines()
    rows = [
        [cell.strip(" `") for cell in line.strip("|").split("|")]
        for line in lines
        if line.startswith("| `")
    ]
    return {row[0]: row[1:4] for row in rows if row[0] in optimizers.__all__}


KINDS = {
    "convex": [g.L1(0.1), g.Box(-2, 2), g.Proximable(g.L1(0.1), g.L1(0.1).prox)],
    "entrywise": [g.L1(0.1), g.Box(-2, 2)],
    "structured": [g.L1(0.1), g.Box(-2, 2), g.L0(0.01)],
    "barrier": [g.L1(0.1), g.Box(-2, 2)],
    "no": [],
}
KINDS["any"] = [*KINDS["convex"], g.L0(0.01)]
COLUMNS = [manifolds.Euclidean(3), manifolds.Sphere(3), manifolds.PoincareBall(3)]


def test_the_table_lists_every_optimizer():
    assert set(optimizer_table()) == set(optimizers.__all__) - {"CompositeOptimizer"}


@pytest.mark.parametrize("name", optimizer_table())
def test_the_table_says_what_each_optimizer_solves(name):
    optimizer = getattr(optimizers, name)(verbosity=0)
    for manifold, cell in zip(COLUMNS, optimizer_table()[name], strict=True):
        for regularizer in KINDS["any"]:
            problem = autograd_problem(
                manifold, lambda x: ((x - 0.3) ** 2).sum(), regularizer
            )
            if repr(regularizer) in map(repr, KINDS[cell]):
                assert optimizer.run(problem).converged
            else:
                with pytest.raises(ValueError, match="cannot handle"):
                    optimizer.run(problem)
