"""Runs each page's examples in order, in an empty folder. Studies are cut to a few replications."""

import inspect
import re
import shlex

import pytest
import yaml
from numpydoc.docscrape import NumpyDocString

import simstudy
from tests.helpers import ROOT, config
from tools.manual import generated, public_objects

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(yaml|python|sh)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def examples(page):
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [(kind, text) for kind, text in blocks if kind != "sh" or re.search("^simstudy ", text, re.MULTILINE)]


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_examples_run(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for kind, text in examples(page):
        if kind == "python":
            exec(text, names)
        elif kind == "sh":
            for line in re.findall("^simstudy (.*)", text, re.MULTILINE):
                arguments = shlex.split(line, comments=True)
                is_long = arguments[0] in ("run", "manuscript") and "--replications" not in arguments
                status, _, error = cli(*arguments, *(["--replications", 20] if is_long else []))
                assert status == 0, error
        elif file := re.match(r"# (\S+\.yaml)", text):
            (tmp_path / file[1]).write_text(text, encoding="utf-8")
        else:
            assert simstudy.run(config(**yaml.safe_load(text)), replications=5)["used"].all()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall("^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_generated_files_are_current():
    stale = [path.name for path, text in generated().items() if path.read_text(encoding="utf-8") != text]
    assert not stale, "run `make docs`"


def test_everything_public_has_its_arguments_and_an_example_described():
    for name, item in public_objects():
        parts = NumpyDocString(inspect.getdoc(item))
        assert parts["Summary"], name
        assert parts["Examples"] or not callable(item), name
        if inspect.isfunction(item):
            described = [word.lstrip("*") for field in parts["Parameters"] for word in field.name.split(", ")]
            arguments = {key: p for key, p in inspect.signature(item).parameters.items() if key != "self"}
            assert sorted(described) == sorted(arguments), name
            assert "Any" not in inspect.getsource(item).partition('"""')[0], name


def test_the_architecture_names_every_folder_and_only_files_and_code_that_exist():
    page, source = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8"), ROOT / "simstudy"
    listed = set()
    for folders, job in re.findall(r"^\| (`\w+/.*?) \| (.*)", page, re.MULTILINE):
        for folder in re.findall("`(.*?)`", folders):
            listed.add(source / folder)
            assert not [name for name in re.findall(r"`(\w+\.\w+)`", job) if not (source / folder / name).exists()]
    assert listed == {path.parent for path in source.glob("*/**/*.py")}
    paths = re.findall(r"`([\w/]+/\w+\.\w+)`", page)
    assert not [path for path in paths if not ((source / path).exists() or (ROOT / path).exists())]
    code = "".join(path.read_text(encoding="utf-8") for path in source.rglob("*.py"))
    assert not [text for text in re.findall(r"```python no-run\n(.*?)```", page, re.DOTALL) if text not in code]
