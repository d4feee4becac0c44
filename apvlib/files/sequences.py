"""From a file's ages and values to a life table, with the checks that every format needs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from .._checks import Floats
from ..tables import MAX_AGE, OLD_AGE, LifeTable
from .files import ReadError

#: Makes the error for a cause found at a given place in the data.
Fail: TypeAlias = Callable[[str, int], ReadError]


def consecutive(keys: Sequence[int], noun: str, fail: Fail) -> list[int]:
    """The order that sorts `keys`, which must then run with no gap and no repeat."""
    order = sorted(range(len(keys)), key=keys.__getitem__)
    steps = [(keys[i], keys[j], j) for i, j in pairwise(order)]
    for before, key, at in steps:
        if key == before:
            raise fail(f"{noun} {key} appears twice: keep one row for each {noun}", at)
    gaps = [step for step in steps if step[1] > step[0] + 1]
    if gaps:
        before, key, at = gaps[0]
        if noun == "age" and len(gaps) > max(1, len(steps) / 3):
            raise fail(
                f"this is an abridged table (age {before} is followed by {key}), but valuation "
                "needs single years of age: use the complete table",
                at,
            )
        raise fail(f"{noun} {before + 1} is missing, between {before} and {key}: add its row", at)
    return order


def build_table(
    ages: Sequence[int],
    values: Floats,
    fail: Fail,
    *,
    survivors: bool,
    name: str,
    open_ended: bool = False,
    on_range: str = "",
) -> LifeTable:
    """The table with these rates, or `survivors`. If `open_ended`, the last age is like 110+."""
    order = consecutive(ages, "age", fail)
    first, last, values = ages[order[0]], ages[order[-1]], values[order]
    if first < 0 or last >= MAX_AGE:
        at = order[0 if first < 0 else -1]
        raise fail(f"the age is {ages[at]}, but must be from 0 to {MAX_AGE - 1}", at)

    def refuse(wrong: np.ndarray, cause: str) -> None:
        if wrong.any():
            i = int(wrong.argmax())
            raise fail(cause.format(age=first + i, value=values[i]), order[i])

    if survivors:
        refuse(values < 0, "l_x is {value:g} at age {age}, but cannot be negative")
        refuse(
            np.diff(values, prepend=np.inf) > 0,
            "l_x rises to {value:g} at age {age}, but survivors can only fall" + on_range,
        )
        lives = values[: np.count_nonzero(values) + 1]
        rates = -np.diff(lives) / lives[:-1]
        if len(lives) and lives[-1] > 0 and last >= OLD_AGE:
            rates = np.append(rates, 1)
    else:
        refuse(
            (values < 0) | (values > 1),
            "q_x is {value:g} at age {age}, but must be from 0 to 1" + on_range,
        )
        # The rate of a group like 85+ covers the rest of life, and is no rate for one year.
        rates = values[:-1] if open_ended and last < OLD_AGE else values
    if not len(rates):
        raise fail("there are too few ages to give a death rate", order[0])
    return LifeTable(rates + 0.0, first, name=name)
