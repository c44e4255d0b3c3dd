"""The manual's snippets and the examples run, and its reference is complete.

``make docs`` runs the tutorials.
"""

import json
import pkgutil
import re
import runpy
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from truth import CASES

import sdmaopt
import sdmaopt.models

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIALS = sorted((ROOT / "docs" / "tutorials").glob("*.md"))


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(cli, capsys, tmp_path, page):
    """Blocks marked ``console`` take long or need other machines, and are not run."""
    shutil.copytree(ROOT / "examples", "examples")
    shutil.copy(CASES / "table1-rate13.json", "problem.json")
    np.save("cell.npy", sdmaopt.rayleigh(4, 8, 2))
    scipy.io.savemat("runs.mat", {"H": sdmaopt.rayleigh(5, 3, 4), "G": np.eye(2)})
    for line in "".join(blocks(page, "sh")).splitlines():
        ran = cli(*shlex.split(line)[1:])
        assert ran.code == 0, ran
        assert not re.search(r"\berror\b|failed(?! slots)", ran.out), ran
    names = {}  # a snippet may go on from those before it
    for code in blocks(page, "python"):
        (tmp_path / "snippet.py").write_text(code)
        names = runpy.run_path("snippet.py", names)
        printed = capsys.readouterr().out
        shows_output = page.name in ("README.md", "concepts.md")
        assert printed in blocks(page, "text") if shows_output else printed
    for text in blocks(page, "json"):
        (tmp_path / "shown.json").write_text(text)
        assert sdmaopt.load_problem("shown.json").power == json.loads(text)["power"]


@pytest.mark.parametrize("page", PAGES + TUTORIALS, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_and_paths_lead_somewhere(page):
    text = page.read_text("utf-8")
    for link, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
        target = page.parent / link if link else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]
    for path in re.findall(r"`((?:app|experiments|solvers|models|tests)/[^`]*)`", text):
        assert (ROOT / path).exists(), path


def test_the_map_of_the_code_names_what_its_files_define():
    text = (ROOT / "docs" / "contributing.md").read_text("utf-8")
    rows = re.findall(r"^\|.*?\|(.*\.py\).*)\|(.*)\|$", text, re.M)
    assert rows
    for files, names in rows:
        linked = re.findall(r"\]\(\.\./(.*?)\)", files)
        source = "".join((ROOT / file).read_text("utf-8") for file in linked)
        for name in re.findall(r"`(\w+)`", names):
            assert re.search(rf"^(def|class) {name}\b", source, re.M), name


@pytest.mark.parametrize(
    ("script", "phrase"),
    [
        ("heuristic.py", "strongest"),
        ("own_constraint.py", "feasible: True"),
    ],
)
def test_example(capsys, script, phrase):
    runpy.run_path(str(ROOT / "examples" / script), run_name="__main__")
    assert phrase in capsys.readouterr().out


def test_rule_costs(cli, capsys):
    runpy.run_path(str(ROOT / "examples" / "rule_costs.py"))["main"](draws=1)
    costs = dict(re.findall(r"^(\S+ ?\w*) +\S+ +(\S+) %", capsys.readouterr().out, re.M))
    costs = {name.strip(): float(cost) for name, cost in costs.items()}
    assert costs["no rule"] == 0 < costs["block_size"] < costs["all rules"]
    assert costs["branch-and-price"] == 0 < costs["guss"] < 20


@pytest.mark.parametrize("page", TUTORIALS, ids=lambda page: page.name)
def test_a_tutorial_uses_only_public_names(page):
    code = "".join(blocks(page, "{code-cell} ipython3"))
    used = set(re.findall(r"\bsdmaopt\.(\w+)", code))
    assert used
    assert used <= {*sdmaopt.__all__, "models"}
    assert not re.search(r"(\.|import )_[a-zA-Z]", code)


def test_the_picture_of_concepts_shows_what_the_page_says():
    script = runpy.run_path(str(ROOT / "docs" / "figures" / "users_on_subcarriers.py"))
    assert sdmaopt.solve(script["cell"](0)).rates[5] < 4
    _, totals = script["draw"](script["cell"](script["DEMAND"])).axes
    assert [bar.get_width() for bar in totals.patches[4:]] == pytest.approx([0, 8])


def test_the_python_reference_lists_every_public_name_and_model():
    text = (ROOT / "docs" / "api.md").read_text("utf-8")
    modules = pkgutil.iter_modules(sdmaopt.models.__path__)
    models = [f"models.{module.name}" for module in modules if not module.name.startswith("_")]
    listed = re.findall(r"^\.\. auto\w+:: sdmaopt\.([\w.]+)", text, re.M)
    assert sorted(listed) == sorted([*sdmaopt.__all__, "models", *models])


def test_every_field_and_setting_is_documented():
    reference, solvers = (
        (ROOT / "docs" / n).read_text("utf-8") for n in ("reference.md", "solvers.md")
    )
    for name in sdmaopt.Result.__dataclass_fields__:
        assert f"`{name}" in reference
    for name in sdmaopt.Config.model_fields:
        assert re.search(rf"`(--)?{name}`", solvers) or name.endswith("_options")
