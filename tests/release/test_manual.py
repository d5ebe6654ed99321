"""The code in the manual, the README, the docstrings and the short examples runs."""

import doctest
import importlib
import pkgutil
import re
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import optim_compat

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = {
    page.relative_to(ROOT).as_posix(): blocks
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
    if (blocks := BLOCK.findall(page.read_text(encoding="utf-8")))
}


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.mark.parametrize("page", PAGES)
def test_page(page):
    namespace = {"__name__": "__main__"}
    for number, block in enumerate(PAGES[page], 1):
        exec(compile(block, f"{page}, block {number}", "exec"), namespace)


def test_help_names_every_common_option():
    named = set(re.findall(r"``(\w+)``", optim_compat.minimize.__doc__))
    assert set(optim_compat.CommonOptions.__annotations__) <= named


def test_docstrings():
    modules = pkgutil.walk_packages(optim_compat.__path__, "optim_compat.")
    modules = [importlib.import_module(module.name) for module in modules]
    # For each docstring, doctest checks every file that it has read, which is slow under Wine.
    results = [
        doctest.testmod(each) for each in modules if b">>>" in Path(each.__file__).read_bytes()
    ]
    assert sum(result.failed for result in results) == 0
    assert sum(result.attempted for result in results) > 20


@pytest.mark.parametrize(
    ("module", "expected"),
    [
        ("quickstart", r"Its error: +[12]\.\d+%.*\nEvaluations: 60"),
        ("papers.zhu_bogy", r"ours +(.*)\n +published \1"),
    ],
)
def test_example(module, expected, capsys):
    runpy.run_module(f"examples.{module}", run_name="__main__")
    assert re.search(expected, capsys.readouterr().out)
