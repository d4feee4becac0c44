"""Deaths drawn from their exact law, for paths of discount factors that are already drawn."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from .._checks import Floats, Ints
from .blocks import Block
from .single import PresentValue

#: The most numbers in a working array.
BATCH = 500_000
#: A row with more lives than this draws its deaths by period, not life by life.
_FEW = 16

#: Given paths of discount factors, yields parts of their present values and the rows done.
Draw: TypeAlias = Callable[[np.random.Generator, Floats], Iterator[tuple[Floats, int]]]


def _grouped(rows: Ints, keys: Ints | Floats) -> list[Ints]:
    order = np.argsort(keys, kind="stable")
    return np.split(rows[order], np.flatnonzero(np.diff(keys[order])) + 1) if len(rows) else []


def one_policy(value: PresentValue) -> Draw:
    dead = np.cumsum(value.life.chances(value.schedule.times)[1])

    def draw(rng: np.random.Generator, v: Floats) -> Iterator[tuple[Floats, int]]:
        period = dead.searchsorted(rng.random(len(v)), side="right")
        on_death, on_expiry = value.schedule.values(v)
        yield np.column_stack([on_death, on_expiry[:, -1]])[np.arange(len(v)), period], 1

    return draw


def every_life(block: Block, rows: Ints) -> Draw:
    """Draws an outcome for each life in some `rows` of `block`."""
    policies = block.policies
    groups = _grouped(rows, policies.life[rows] * (block.years + 1) + policies.years[rows])

    def draw(rng: np.random.Generator, v: Floats) -> Iterator[tuple[Floats, int]]:
        if not groups:
            return
        worth, path, (alive, dying) = block.valuer(v), np.arange(len(v))[:, None], block.chances()
        for group in groups:
            life, last = policies.life[group[0]], policies.years[group[0]] * block.frequency
            chances = np.append(dying[life, 1 : last + 1], alive[life, last])
            many = policies.number[group] > _FEW
            for row in group[many]:
                lives = rng.multinomial(int(policies.number[row]), chances, size=len(v))
                yield np.einsum("pt,pt->p", worth(path, row, np.arange(1, last + 2)), lives), 1
            few, step = group[~many], max(1, BATCH // (_FEW * len(v)))
            for batch in np.split(few, range(step, len(few), step)):
                each = np.repeat(batch, policies.number[batch].astype(np.int64))
                period = np.cumsum(chances[:-1]).searchsorted(
                    rng.random((len(v), len(each))), "right"
                )
                yield worth(path, each, period + 1).sum(axis=1), len(batch)

    return draw


def deaths_only(block: Block, rows: Ints) -> list[Draw]:
    """The law of :func:`every_life`, at a cost that grows with the deaths and not the lives."""
    policies, dates = block.policies, len(block.place)
    dead = np.cumsum(block.chances()[1], axis=1)
    chance = np.minimum(dead[policies.life, policies.years * block.frequency], 1)
    common = (chance[rows] > 0.5) | (chance[rows] * policies.number[rows] > _FEW)
    rare = rows[~common]
    # Rows with much the same chance of death go together, some thirty deaths at a time.
    band = np.log(np.maximum(chance[rare], 1e-9)) // 0.25
    rare, band = rare[np.argsort(band, kind="stable")], np.sort(band)
    groups = _grouped(rare, band + np.cumsum(chance[rare] * policies.number[rare]) // 32)
    survivors = np.zeros((len(policies.parts), dates))
    for weights, part in zip(survivors, policies.parts, strict=True):
        for sign, term in part.terms:
            np.add.at(
                weights,
                term[rare] * block.frequency,
                sign * part.amount[rare] * policies.number[rare],
            )
    ladder = (dead + 2 * np.arange(len(dead))[:, None]).ravel()

    def draw(rng: np.random.Generator, v: Floats) -> Iterator[tuple[Floats, int]]:
        if not groups:
            return
        worth, own = block.valuer(v), v[:, block.place]
        yield sum(s.values(own)[1] @ w for s, w in zip(block.schedules, survivors, strict=True)), 0  # type: ignore[misc]
        for group in groups:
            # A life dies if its uniform number is below its chance. Only those below `most` can.
            lives, most = np.cumsum(policies.number[group]).astype(np.int64), chance[group].max()
            trials = int(lives[-1]) * len(v)
            picked = rng.choice(trials, rng.binomial(trials, most), replace=False, shuffle=False)
            person, path = np.divmod(np.sort(picked), len(v))
            row = group[lives.searchsorted(person, "right")]
            life = policies.life[row]
            period = (
                ladder.searchsorted(2 * life + most * rng.random(len(row)), "right") - life * dates
            )
            yield (
                np.bincount(
                    path, worth(path, row, period) - worth(path, row, dates), len(v)
                ).astype(float),
                len(group),
            )

    return [every_life(block, rows[common]), draw]
