"""The manual's examples give what it prints."""

import doctest
import re

import pytest

from .building import ROOT

PAGES = [p for p in sorted(ROOT.glob("book/reference/*.md")) if "```pycon" in p.read_text("utf-8")]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_examples(page):
    text = re.sub(r"(?m)^```.*$", "", page.read_text("utf-8"))
    examples = doctest.DocTestParser().get_doctest(text, {}, page.name, str(page), 0)
    failed, tried = doctest.DocTestRunner().run(examples)
    assert tried and not failed
