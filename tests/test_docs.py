"""The manual's commands and examples, and the notebooks, run as a reader would run them."""

import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient
from support import ROOT

import kafka_jax as kj
from kafka_jax.storage.model_files import model_file
from kafka_jax.storage.toml_files import parse_toml

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    """Each fenced block's language, the file that it is to be saved as, and its text."""
    return re.findall(
        r'```(\w*)(?: title="(.*?)")?\n(.*?)```', page.read_text(encoding="utf-8"), re.S
    )


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page)], ids=lambda page: page.stem
)
def test_a_pages_examples_run(page, command, simulation, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("KAFKA_JAX_PASSPHRASE", "a test passphrase")
    for language, name, text in blocks(page):
        if name:
            Path(name).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(text, {})
        elif language == "toml":
            assert model_file(parse_toml(text, page.name), page.name).for_stock(simulation.stock)
        for line in re.findall(r"^kafka-jax (?!.*--scheduler)(.*)", text, re.M):
            status, printed = command(*shlex.split(line, comments=True))
            assert status == 0, printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for file, heading in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        if heading:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert heading in [
                re.sub(r"[^\w-]", "", title.lower().replace(" ", "-")) for title in headings
            ]


def test_the_api_page_lists_every_public_name():
    page = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    assert [name for name in kj.__all__ if f"`{name}" not in page or not getattr(kj, name)] == []


def test_importing_changes_no_settings():
    script = """
import os, jax, matplotlib
def settings():
    return dict(jax.config.values), repr(dict.items(matplotlib.rcParams)), dict(os.environ)
before = settings()
from kafka_jax import *
assert settings() == before
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


@pytest.mark.parametrize(
    "path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem
)
def test_a_notebook_runs(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    for cell in notebook.cells:
        if ".figure(" in cell.source:
            assert "image/png" in cell.outputs[-1]["data"]


def test_the_manual_explains_every_check_under_both_its_names():
    """In a module that makes checks, only their names are capitalised and have no full stop."""
    sources = [path.read_text(encoding="utf-8") for path in (ROOT / "kafka_jax").rglob("*.py")]
    names = {
        name
        for source in sources
        if re.search(r"\b(judged|Check)\(", source)
        for name in re.findall(r'(?<!")"([A-Z][a-z ]*[a-z])"', source)
    }
    page = (ROOT / "docs" / "diagnostics.md").read_text(encoding="utf-8")
    explained = dict(re.findall(r"^\| \*\*(.*?)\*\*<br>(.*?) \|", page, re.M))
    catalogue = (ROOT / "kafka_jax" / "basics" / "ru.toml").read_text(encoding="utf-8")
    russian = tomllib.loads(catalogue)["text"]
    assert explained == {name: russian[name] for name in names}
