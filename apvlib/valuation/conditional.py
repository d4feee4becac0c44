"""The tail of a large portfolio: its largest policies drawn exactly, and the rest from moments.

Given a path of interest, the rest is a sum of many small independent parts. Its mean and variance
are exact. It is drawn from the shifted gamma law with those, and its skewness at median interest.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._checks import Floats, Ints
from .blocks import Block, flow_covariance
from .draws import BATCH, Draw, deaths_only
from .portfolio import PortfolioValue

#: The most that the rest may add to the whole's squared skewness and kurtosis. Equal claims reach
#: this when 500 are expected, and half a claim is then under 1% of the 99.5% point's excess.
_DEPARTURE = 0.004
#: The policies whose cumulants are worked out: the largest, and as many to stand for the others.
_LOOKED_AT = 1_500


def _swings(block: Block, discount: Floats) -> Floats:
    """How far each policy's value turns on its life, roughly."""
    worth, policies, swings = block.valuer(discount[None]), block.policies, []
    for rows in np.split(
        np.arange(len(policies.life)), range(1 << 16, len(policies.life), 1 << 16)
    ):
        starts = [part.start[rows] for part in policies.parts if part.start is not None][:1]
        deaths = [
            1,
            policies.years[rows] * block.frequency,
            *(s * block.frequency + 1 for s in starts),
        ]
        survival = worth(0, rows, len(block.place))
        swings.append(
            np.max([np.abs(worth(0, rows, period) - survival) for period in deaths], axis=0)
        )
    return np.concatenate(swings)


def _cumulants(block: Block, rows: Ints, discount: Floats) -> Floats:
    """For one life in each of `rows`: the second, third and (in size) fourth cumulant."""
    worth, (alive, dying), found = block.valuer(discount[None]), block.chances(), []
    outcomes = np.column_stack([dying, alive[:, -1]])
    step = max(1, BATCH // outcomes.shape[1])
    for some in np.split(rows, range(step, len(rows), step)):
        chances = outcomes[block.policies.life[some]]
        values = worth(0, some[:, None], np.arange(outcomes.shape[1]))
        values -= (chances * values).sum(axis=1, keepdims=True)
        squares = chances * values**2
        second, third, fourth = (
            x.sum(axis=1) for x in (squares, squares * values, squares * values**2)
        )
        found.append(np.array([second, third, np.abs(fourth - 3 * second**2)]))
    return np.hstack(found)


def _divide(value: PortfolioValue, discount: Floats, spread: float) -> tuple[list[Ints], float]:
    """Each block's rows to draw exactly, and the skewness of the rest.

    As few as possible are exact. `spread` is the variance that interest alone gives.
    """
    blocks = value.blocks
    swing = np.concatenate([_swings(block, discount) for block in blocks])
    order = np.argsort(-swing)
    firsts = np.cumsum([0, *(len(block.policies.life) for block in blocks)])
    number = np.concatenate([block.policies.number for block in blocks])[order]
    lives, swing = np.cumsum(number), swing[order]

    # In order of size, each run of rows is stood for by the row of its middle life.
    later = np.geomspace(lives[min(_LOOKED_AT, len(lives) - 1)] + 1, lives[-1] + 1, _LOOKED_AT)
    edges = np.union1d(np.arange(min(_LOOKED_AT, len(lives))), lives.searchsorted(later))
    edges = edges[edges < len(lives)]
    counts = np.add.reduceat(number, edges)
    middle = order[lives.searchsorted(lives[edges] - number[edges] + counts / 2)]
    cumulants = np.zeros((3, len(edges)))
    for block, first, last in zip(blocks, firsts, firsts[1:], strict=False):
        if (mine := (middle >= first) & (middle < last)).any():
            cumulants[:, mine] = _cumulants(block, middle[mine] - first, discount)
    rest = np.cumsum((cumulants * counts)[:, ::-1], axis=1)[:, ::-1]
    second, third, fourth = np.pad(rest, [(0, 0), (0, 1)])
    whole = second + spread
    cut = int(np.argmax(fourth * whole + third**2 <= _DEPARTURE * whole**3))
    exact = np.sort(order[: np.append(edges, len(order))[cut]])
    rows = [
        found - first
        for found, first in zip(
            np.split(exact, exact.searchsorted(firsts[1:-1])), firsts, strict=False
        )
    ]
    return rows, third[cut] / second[cut] ** 1.5 if second[cut] else 0.0


def conditional_draws(value: PortfolioValue, pilot: Floats) -> tuple[list[Draw], int]:
    """The draws, and how many policies are exact. `pilot` is some paths of discount factors."""
    # Medians and quartiles are not swayed by a few wild paths, as moments would be.
    low, high = np.quantile(pilot @ value.expected_flows, [0.25, 0.75])
    exact, skewness = _divide(value, np.median(pilot, axis=0), ((high - low) / 1.349) ** 2)
    draws, others, count = [], [], 0
    for block, rows in zip(value.blocks, exact, strict=True):
        number = block.policies.number
        if len(rows):
            draws += deaths_only(block, rows)
            count, number = count + int(number[rows].sum()), number.copy()
            number[rows] = 0
        if number.any():
            others.append(replace(block, policies=block.policies._replace(number=number)))
    flows, covariance = np.zeros(len(value.times)), flow_covariance(others, len(value.times))
    for block in others:
        flows[block.place] += block.flows().sum(axis=0)
    shape, left = 4 / max(skewness**2, 1e-8), len(value.policies) - sum(map(len, exact))

    def rest(rng: np.random.Generator, v: Floats) -> Iterator[tuple[Floats, int]]:
        variance = np.maximum(np.einsum("pt,pt->p", v @ covariance, v), 0)
        noise = (rng.standard_gamma(shape, len(v)) - shape) * math.copysign(shape**-0.5, skewness)
        yield v @ flows + np.sqrt(variance) * noise, left

    return [*draws, rest], count
