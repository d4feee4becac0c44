"""The backtest on invented histories, which is too slow for the book's build.

`python -m tests.luck_study` runs the chapter's own code, prints its table of luck, and fails if
the page shows another.
"""

import sys
from pathlib import Path

import jupytext

CHAPTER = Path(__file__).parents[1] / "book" / "side-by-side.md"
NAMES = ["Borowiak", "Parker", "Parker, with uncertainty", "Random walk"]


def rows(histories=300):
    chapter = {}
    for cell in jupytext.read(CHAPTER).cells:
        if cell.cell_type == "code" and "imagined" not in chapter:
            exec(cell.source, chapter)
    trials = chapter["imagined"](NAMES, histories)
    each = trials.groupby(["method", "history"])[["inside", "score"]].mean()
    # Scores are compared only in the windows in which every method made a forecast.
    scores = trials.pivot(index=["history", "start"], columns="method", values="score").dropna()
    best = scores.groupby("history").mean().idxmin(axis=1)
    for name in NAMES:
        inside = trials.loc[trials["method"] == name, "inside"]
        low, high = 21 * each.loc[name, "inside"].quantile([0.05, 0.95])
        assert len(inside) > 0.99 * 21 * histories, f"{name} refused over 1% of the windows"
        yield (
            f"| {name} | {inside.mean():.0%} | {low:.0f} to {high:.0f} "
            f"| {scores[name].mean():.1f} | {(best == name).mean():.0%} |"
        )


if __name__ == "__main__":
    print(table := "\n".join(rows()))
    if table not in CHAPTER.read_text(encoding="utf-8"):
        sys.exit(f"{CHAPTER.name} shows another table")
