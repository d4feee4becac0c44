"""The one table that the book does not compute, since it is too slow for a build."""

from .luck_study import CHAPTER, rows


def test_the_table_of_luck_is_what_the_chapters_code_gives():
    assert "\n".join(rows()) in CHAPTER.read_text(encoding="utf-8")
