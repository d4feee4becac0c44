"""The cash flows of many policies at once, from the schedules of the contracts that they hold.

Policies with one frequency share their dates, and form a block. A contract's schedule gives every
term at once, so one pass reduces any number of policies to sums of amounts by life and term.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations_with_replacement, product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks import MAX_DATES, Floats, Ints
from ..contracts import LifeAnnuity, Schedule
from .policies import Part, Policies

#: The most numbers in a table by life and two terms, and the policies added to it at a time.
_CELLS, _ROWS = 1_000_000, 1 << 15


class _Stream(NamedTuple):
    """A part's payments, by the shortest term that includes them and then by date."""

    dates: Ints
    terms: Ints
    amount: Floats
    #: The amount times its chance, for each life.
    mean: Floats
    on_death: bool
    #: Whether longer terms include them too, as they do all but a maturity benefit.
    running: bool
    #: Which policies have any.
    held: NDArray[np.bool]

    @property
    def span(self) -> slice:
        """The dates, which are evenly spaced."""
        dates = self.dates.ravel()
        return slice(dates[0], dates[-1] + 1, dates[1] - dates[0] if len(dates) > 1 else 1)


def _sum_from_end(sums: Floats, axis: int) -> None:
    """In place, each entry becomes the sum of itself and all later ones."""
    rows = np.moveaxis(sums, axis, 0)
    for i in reversed(range(len(rows) - 1)):
        rows[i] += rows[i + 1]


@dataclass(frozen=True, eq=False)
class Block:
    """The `policies` in some `rows` of a portfolio, whose dates are those at `place` in its own."""

    rows: Any
    policies: Policies
    frequency: int
    years: int
    place: Ints

    @cached_property
    def schedules(self) -> list[Schedule]:
        """For each part, the schedule of an amount of 1."""
        contracts = (
            replace(part.contract, frequency=self.frequency) for part in self.policies.parts
        )
        return [contract.schedule(self.years) for contract in contracts]

    def chances(self) -> tuple[Floats, Floats]:
        """By life and date: the chance of being alive, and of dying since the date before."""
        return self.policies.lives.chances(_times(self.years, self.frequency))

    def valuer(self, v: Floats) -> Callable[[Any, Any, Any], Floats]:
        """For paths of discount factors, the present value by path, policy and period of death."""
        dates = len(self.place)
        v = v if dates == v.shape[1] else v[:, self.place]
        tables = [np.hstack(schedule.values(v)).ravel() for schedule in self.schedules]

        def worth(path: Any, rows: Any, period: Any) -> Floats:
            total, first = np.zeros(np.broadcast(path, rows, period).shape), path * (2 * dates)
            for part, table in zip(self.policies.parts, tables, strict=True):
                if (amount := part.amount[rows]).any():
                    for sign, term in part.terms:
                        last = term[rows] * np.int64(self.frequency)
                        outcome = np.where(period <= last, period, dates + last)
                        total += table.take(first + outcome) * (sign * amount)
            return total

        return worth

    def means(self, discount: Floats) -> Floats:
        """Each row's expected present value."""
        (alive, dying), policies = self.chances(), self.policies
        total = np.zeros(len(policies.life))
        for part, schedule in zip(policies.parts, self.schedules, strict=True):
            on_death, on_expiry = schedule.values(discount[self.place])
            unit = (np.cumsum(dying * on_death, axis=1) + alive * on_expiry)[:, :: self.frequency]
            total += part.amount * sum(
                sign * unit[policies.life, term] for sign, term in part.terms
            )
        return total * policies.number

    def _streams(self) -> list[_Stream]:
        (alive, dying), streams = self.chances(), []
        for part, schedule in zip(self.policies.parts, self.schedules, strict=True):
            times, death, living, expiry, _ = schedule
            on_death, running = bool(death.any()), bool(death.any() or living.any())
            amount = death + living if running else expiry * (times % 1 == 0)
            dates = np.flatnonzero(amount).reshape(-1, self.frequency if running else 1)
            first = dates[:, 0]
            # What is paid to a life only if the contract goes on needs a term past its date.
            terms = np.ceil(times[first]).astype(np.int64) + ((death + expiry)[first] == 0)
            mean = (dying if on_death else alive).T[dates] * amount[dates, None]
            streams.append(
                _Stream(dates, terms, amount[dates], mean, on_death, running, part.amount != 0)
            )
        return streams

    def _cover(self, *held: tuple[Part, _Stream]) -> Floats:
        """By each stream's term and by life: the sum, over policies, of the product of amounts."""
        policies, size, lives = self.policies, self.years + 1, len(self.policies.lives.age)
        sums, used = np.zeros(size ** len(held) * lives), held[0][1].held & held[-1][1].held
        for start in range(0, len(policies.life), _ROWS):
            rows: Any = slice(start, start + _ROWS)
            if 2 * np.count_nonzero(used[rows]) < len(used[rows]):
                rows = start + np.flatnonzero(used[rows])
            weights, life = policies.number[rows], policies.life[rows]
            for part, _ in held:
                weights = weights * part.amount[rows]
            axes = [
                [(sign, term[rows] * np.int64(lives * size**axis)) for sign, term in part.terms]
                for axis, (part, _) in enumerate(reversed(held))
            ]
            for corner in product(*axes):
                signs, offsets = zip(*corner, strict=True)
                add = np.add if signs.count(-1) % 2 == 0 else np.subtract
                add.at(sums, sum(offsets, life), weights)
        sums = sums.reshape(*[size] * len(held), lives)
        for axis, (_, stream) in enumerate(held):
            if stream.running:
                _sum_from_end(sums, axis)
        return sums[tuple(slice(size - len(stream.terms), None) for _, stream in held)]

    def flows(self) -> Floats:
        """The expected payments, by part and date."""
        flows = np.zeros((len(self.schedules), len(self.place)))
        for row, part, stream in zip(flows, self.policies.parts, self._streams(), strict=True):
            row[stream.dates] = np.einsum("ydl,yl->yd", stream.mean, self._cover((part, stream)))
            if part.start is not None:  # During a deferral, two sums cancel but for rounding.
                row[
                    : self.frequency * int(part.start.min(initial=self.years, where=stream.held))
                ] = 0
        return flows

    def covariance(self) -> Floats:
        """The covariance between dates of the total payment."""
        total = np.zeros((len(self.place), len(self.place)))
        held = list(zip(self.policies.parts, self._streams(), strict=True))
        for one, other in combinations_with_replacement(held, 2):
            (_, a), (_, b) = one, other
            if not (a.dates.size and b.dates.size and (a.held & b.held).any()):
                continue
            cover, s, t = self._cover(one, other), a.dates.reshape(-1, 1), b.dates.ravel()
            # A payment at t means that the life was alive at every earlier s. So E[C_s C_t] is the
            # amount at s times the mean at t, if the first is paid to the living, and else 0.
            by_b = (b.mean @ cover.transpose(1, 2, 0)).reshape(len(t), -1).T
            by_a = (a.mean @ cover.transpose(0, 2, 1)).reshape(len(s), -1)
            first = (s < t) & (not a.on_death) | (s == t) & (a.on_death == b.on_death)
            second = (s > t) & (not b.on_death)
            block, width = total[a.span, b.span], a.dates.shape[1]
            for k, amounts in enumerate(cover):
                rows = slice(k * width, (k + 1) * width)
                found = first[rows] * a.amount[k, :, None] * by_b[k]
                found += second[rows] * (by_a[rows, :, None] * b.amount).reshape(width, -1)
                found -= a.mean[k] @ (b.mean * amounts[:, None]).reshape(len(t), -1).T
                block[rows] += found / 2 if one is other else found
        return np.asarray(total + total.T)


def _times(years: int, frequency: int) -> Floats:
    return LifeAnnuity(frequency=frequency).schedule(years).times


def split_into_blocks(policies: Policies) -> tuple[Floats, list[Block]]:
    """The portfolio's dates, and its blocks in order of frequency, table and age."""
    lives = max(1, _CELLS // (int(policies.years.max()) + 1) ** 2)
    batches = -(-len(policies.lives.age) // lives)
    groups: list[Any] = [slice(None)]
    if batches > 1 or policies.frequency.min() < policies.frequency.max():
        keys = policies.frequency * batches + (policies.life // lives if batches > 1 else 0)
        order = np.argsort(keys.astype(np.min_scalar_type(keys.max())), kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)
    times, found = np.zeros(1), []
    for rows in groups:
        some = policies if len(groups) == 1 else policies.take(rows)
        if batches > 1:
            first = some.life[0] // lives * lives
            some = some._replace(lives=some.lives[first : first + lives], life=some.life - first)
        frequency, years = int(some.frequency[0]), int(some.years.max())
        found.append((rows, some, frequency, years))
        if len(times := np.union1d(times, _times(years, frequency))) > MAX_DATES:
            raise ValueError(
                f"these policies have over {MAX_DATES:,} dates between them: use lower "
                "frequencies, or ones that divide one another"
            )
    return times, [Block(*each, times.searchsorted(_times(each[3], each[2]))) for each in found]


def flow_covariance(blocks: list[Block], dates: int) -> Floats:
    """The covariance of all the blocks' payments, over the portfolio's `dates`."""
    total = np.zeros((dates, dates))
    for block in blocks:
        where = np.ix_(block.place, block.place) if len(block.place) < dates else ...
        total[where] += block.covariance()
    return total
