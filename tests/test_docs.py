"""The manual is true: its Python runs, its study files validate and its links lead somewhere."""

import importlib
import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest

import qanat
from qanat.study import schema
from qanat.study.runner import KINDS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
PACKAGES = ("canal", "epanet", "optimize", "pipes", "report", "sewer", "surge", "swmm", "whatif")


def fenced(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.S | re.M)


def blocks(page, language):
    return fenced(page.read_text("utf-8"), language)


def registered():
    """Every list of constraints and decisions."""
    return [
        tuple(getattr(importlib.import_module(f"qanat.{package}.{kind}"), kind.upper()))
        for package in ("pipes", "sewer.new", "sewer.retrofit")
        for kind in ("constraints", "decisions")
    ]


def pages_with(language):
    return [pytest.param(page, id=page.name) for page in PAGES if blocks(page, language)]


@pytest.mark.parametrize("page", pages_with("python"))
def test_python_examples_run_and_leave_their_inputs_alone(page, tmp_path, monkeypatch):
    for folder in ("models", "inp_files"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    inputs = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    monkeypatch.chdir(tmp_path)
    namespace, before = {"__name__": "__main__"}, registered()
    for number, code in enumerate(blocks(page, "python"), 1):
        exec(compile(code, f"{page.name}, example {number}", "exec"), namespace)
    assert [path for path, data in inputs.items() if path.read_bytes() != data] == []
    assert registered() == before


@pytest.mark.parametrize("page", pages_with("python"))
def test_python_examples_import_only_what_is_public(page):
    # From this heading on, the page on extending is about qanat's own classes.
    text = page.read_text("utf-8").split("\n## A new limit\n")[0]
    code = "\n".join(fenced(text, "python"))
    for module, names in re.findall(r"^from (qanat\S*) import (.+)", code, re.M):
        assert module.removeprefix("qanat").lstrip(".") in ("", *PACKAGES)
        assert set(names.split(", ")) <= set(importlib.import_module(module).__all__)


def test_the_tutorial_prints_what_it_shows(cli, tmp_path):
    session, statuses = "".join(blocks(ROOT / "docs" / "tutorial.md", "console")), []
    for step in re.split(r"^\$ qanat ", session, flags=re.M)[1:]:
        command, *shown = step.splitlines()
        status, out, err = cli(*shlex.split(command))
        statuses.append(status)
        for line in shown:
            pattern = ".*".join(map(re.escape, line.split("...")))
            assert re.search(f"^{pattern}$", (out + err).replace("\\", "/"), re.M), out + err
    assert statuses == [0, 0, 3, 3, 0, 0]
    for name in ("report.html", "design.inp", "design.csv", "quantities.csv", "design.geojson"):
        assert (tmp_path / "upgrade" / name).stat().st_size


@pytest.mark.parametrize("page", pages_with("toml"))
def test_study_files_validate(page, tmp_path):
    for text in blocks(page, "toml"):
        content = tomllib.loads(text)
        if "kind" in content:
            for name in re.findall(
                r'"([^"]+\.(?:csv|inp|xlsx|dat|gpkg|shp|geojson|tif))[":]', text
            ):
                (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
                # Of the files that a study names, only a hydrograph is read while it is validated.
                (tmp_path / name).write_text("time_s,flow_m3s\n0,0\n60,1\n")
            module = importlib.import_module(f"qanat.study.{content['kind']}")
            study = schema.validate(module.SCHEMA, content, schema.Origin(tmp_path / "study.toml"))
            assert study.kind in KINDS


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("package", ["", *PACKAGES])
def test_the_index_lists_exactly_the_public_names(package):
    """The site's reference is generated from these rows."""
    module = getattr(qanat, package) if package else qanat
    index = (ROOT / "docs" / "api.md").read_text("utf-8")
    table = index.split(f"## `{module.__name__}`")[1].split("\n## ")[0]
    first_cells = " ".join(re.findall(r"^\| (`.*?) \| ", table, re.M))
    assert sorted(re.findall(r"`(\w+)[`(]", first_cells)) == sorted(module.__all__)
    assert all(getattr(module, name) is not None for name in module.__all__)


@pytest.mark.parametrize("package", ["gis", "pipes", "sewer"])
def test_the_architecture_names_exactly_the_modules(package):
    """A heading names a folder, and the first column of its table the modules within it."""
    named, folder = [], ""
    for line in (ROOT / "docs" / "architecture.md").read_text("utf-8").splitlines():
        if line.startswith("#"):
            folder = "".join(re.findall(r"`(.+/)`", line))
        elif line.startswith("| `") and folder.startswith(package):
            named += [f"{folder}{name}.py" for name in re.findall(r"`(.+?)`", line.split("|")[1])]
    source = ROOT / "toolkit" / "qanat"
    modules = [path.relative_to(source) for path in (source / package).rglob("[!_]*.py")]
    assert sorted(named) == sorted(path.as_posix() for path in modules)
