"""Each chapter's source, and the notebook that the site offers for it."""

import re
import shutil
import sys

import jupytext
import nbformat
import openpyxl
import pytest
from nbclient import NotebookClient

from .building import CHAPTERS, ROOT, run

each_chapter = pytest.mark.parametrize("chapter", CHAPTERS, ids=lambda path: path.stem)


def code(notebook):
    return [cell.source for cell in notebook.cells if cell.cell_type == "code"]


def execute(notebook, folder):
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": folder}}).execute()
    return [output for cell in notebook.cells for output in cell.get("outputs", ())]


@each_chapter
def test_the_notebook_runs_in_a_fresh_kernel_in_an_empty_folder(site, chapter, tmp_path):
    notebook = nbformat.read(site / "notebooks" / f"{chapter.stem}.ipynb", as_version=4)
    nbformat.validate(notebook)
    assert code(notebook) == code(jupytext.read(chapter))
    outputs = execute(notebook, tmp_path)
    assert [out.text for out in outputs if "Warning" in out.get("text", "")] == []
    prose = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    assert re.findall(r"(?m)\{[\w:]+\}`|^:::|^\(.*\)=$|\.md\b", prose) == []


def test_own_data_needs_only_three_new_file_names(tmp_path):
    (tmp_path / "returns.txt").write_bytes((ROOT / "data/us-treasury-bills.csv").read_bytes())
    (tmp_path / "policies.csv").write_text("Policy;Age;Term;Sum assured\n=1+1;40;20;2.500,50\n")
    pymort = pytest.importorskip("pymort")
    shutil.copy(f"{pymort.__path__[0]}/table_xml/t428.xml", tmp_path / "select.xml")
    notebook = jupytext.read(ROOT / "book/own-data.md")
    first = next(cell for cell in notebook.cells if cell.cell_type == "code")
    names = iter(['"select.xml"', '"returns.txt"', '"policies.csv"'])
    first.source = re.sub(r"apv\.data_path\(.*\)", lambda _: next(names), first.source)
    (tmp_path / "valuation-1.xlsx").write_text("mine")
    execute(notebook, tmp_path)
    assert (tmp_path / "valuation-1.xlsx").read_text() == "mine"
    _, row = openpyxl.load_workbook(tmp_path / "valuation-2.xlsx")["Policies"].values
    assert row[:4] == ("=1+1", 40, 20, 2500.5)


@each_chapter
def test_the_cells_pass_the_linter(chapter, tmp_path):
    jupytext.write(jupytext.read(chapter), notebook := tmp_path / "chapter.ipynb")
    ruff, options = [sys.executable, "-m", "ruff"], ["--config", ROOT / "pyproject.toml", notebook]
    # The formatter holds code to the width of the page. Only captions and statements run longer.
    run(*ruff, "check", "--ignore", "E501", *options, cwd=ROOT)
    run(*ruff, "format", "--diff", "--line-length", 84, *options, cwd=ROOT)


@each_chapter
def test_the_lesson_runs_unbroken_and_the_checks_close_it(chapter):
    lesson, _, checks = chapter.read_text("utf-8").partition("\n## The checks\n")
    assert not re.search(r"\bledger\.\w+\(|^ledger$", lesson, re.MULTILINE)
    assert "\n## " not in checks
    assert not checks or code(jupytext.read(chapter))[-1] == "ledger"
    assert (
        chapter.stem == "index"
        or 2 <= lesson.partition("\n## Exercises\n")[2].count("hide-cell") <= 3
    )
