"""Simulation, for what moments cannot give: quantiles, value at risk and expected shortfall.

Interest and deaths are both drawn from their exact laws, so the only error is sampling error.
Paths are drawn in batches, and only each path's present value is kept.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from .. import _checks as check
from .._checks import Floats
from .._progress import progress_bar
from .policies import Policies
from .portfolio import PortfolioValue, group_keys
from .single import PresentValue

MAX_PATHS = 50_000_000
#: The most paths × rows of policies: some hours of work.
MAX_DRAWS = 10**12
#: The most numbers in a working array.
_BATCH = 500_000
#: A row with more lives than this draws its deaths by year, not life by life.
_FEW_LIVES = 16

#: Given paths of discount factors, yields parts of their present values and the rows done.
_Valuer: TypeAlias = Callable[[np.random.Generator, Floats], Iterator[tuple[Floats, int]]]


@dataclass(frozen=True)
class Estimate:
    """A simulated `value` with its `standard_error`.

    >>> print(Estimate(value=12.3456, standard_error=0.0123))
    12.3456 ± 0.012
    """

    value: float
    standard_error: float

    def __str__(self) -> str:
        return f"{self.value:.6g} ± {self.standard_error:.2g}"


def _average(values: Floats) -> Estimate:
    return Estimate(float(values.mean()), float(values.std(ddof=1)) / math.sqrt(len(values)))


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """Simulated present `values`, in increasing order. Made by :func:`simulate`."""

    values: Floats

    def __repr__(self) -> str:
        return f"Simulation({len(self.values):,} paths, mean {self.mean})"

    @property
    def mean(self) -> Estimate:
        """The mean present value."""
        return _average(self.values)

    @property
    def variance(self) -> Estimate:
        """The variance of the present value."""
        squares = self.values - self.values.mean()
        squares *= squares * (len(squares) / (len(squares) - 1))
        return _average(squares)

    def quantile(self, level: float) -> Estimate:
        """The smallest value that is not exceeded with probability `level`.

        The standard error comes from the order statistics two binomial deviations to each side.
        It is 0 where a single outcome, such as paying nothing, covers that whole range.
        """
        level, paths = check.number("level", level), len(self.values)
        check.require(0 < level < 1, "level", level, "between 0 and 1, such as 0.995")
        needed = math.ceil(10 / min(level, 1 - level) - 1e-6)
        if paths < needed:
            raise ValueError(
                f"level is {level:g}, which leaves fewer than 10 of {paths:,} paths in the tail: "
                f"simulate at least {needed:,}"
            )
        rank, spread = math.ceil(paths * level - 1e-6) - 1, math.sqrt(paths * level * (1 - level))
        step = round(2 * spread)
        slope = (self.values[rank + step] - self.values[rank - step]) / (2 * step)
        return Estimate(float(self.values[rank]), float(slope * spread))

    def value_at_risk(self, level: float) -> Estimate:
        """The `level` quantile of the cost. Subtract the mean for the capital above it."""
        return self.quantile(level)

    def expected_shortfall(self, level: float) -> Estimate:
        """The mean cost over the worst share 1 − `level` of outcomes."""
        threshold = self.quantile(level).value
        # Written as a mean excess, this stays right when many paths equal the threshold.
        excess = _average(np.maximum(self.values - threshold, 0))
        return Estimate(threshold + excess.value / (1 - level), excess.standard_error / (1 - level))


def _paid_before(flows: Floats) -> Floats:
    return np.cumsum(flows, axis=1) - flows


def _policy_valuer(value: PresentValue) -> _Valuer:
    dead, (times, death, alive, expiry) = value._dead[0], value._schedule

    def draw(rng: np.random.Generator, v: Floats) -> Iterator[tuple[Floats, int]]:
        date = dead.searchsorted(rng.random(len(v)), side="right")
        last = np.append(death, expiry[-1])[date]
        at = np.arange(len(v)), np.minimum(date, len(times) - 1)
        yield _paid_before(v * alive)[at] + last * v[at], 1

    return draw


def _portfolio_valuer(policies: Policies) -> _Valuer:
    keys = group_keys(policies)
    order = np.argsort(keys, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)

    def draw(rng: np.random.Generator, v: Floats) -> Iterator[tuple[Floats, int]]:
        annuity, path = _paid_before(v), np.arange(len(v))[:, None]
        for rows in groups:
            table, n = policies.tables[policies.table[rows[0]]], int(policies.years[rows[0]])
            (alive,), (dying,) = table._lifetime(policies.age[rows[:1]], n)
            chances = np.append(dying[1:], alive[-1])
            # The value of a unit of each amount, by path and outcome: death in each year, or none.
            units = np.zeros((3, len(v), n + 1))
            units[0, :, :n], units[1, :, n] = v[:, 1 : n + 1], v[:, n]
            units[2, :, :n], units[2, :, n] = annuity[:, 1 : n + 1], annuity[:, n]
            many = policies.count[rows] > _FEW_LIVES
            for row in rows[many]:
                lives = rng.multinomial(int(policies.count[row]), chances, size=len(v))
                amounts = np.array([amount[row] for amount in policies.amounts])
                yield amounts @ np.einsum("kpt,pt->kp", units, lives), 1
            few, step = rows[~many], max(1, _BATCH // (_FEW_LIVES * len(v)))
            for start in range(0, len(few), step):
                batch = few[start : start + step]
                each = np.repeat(batch, policies.count[batch].astype(np.int64))
                outcome = np.cumsum(dying[1:]).searchsorted(
                    rng.random((len(v), len(each))), "right"
                )
                total = np.zeros(len(v))
                for unit, amount in zip(units, policies.amounts, strict=True):
                    if amount[each].any():
                        total += unit[path, outcome] @ amount[each]
                yield total, len(batch)

    return draw


@check.quiet
def simulate(
    value: PresentValue | PortfolioValue, *, paths: int = 100_000, seed: int, progress: bool = True
) -> Simulation:
    """Draw the present value of a policy or a portfolio `paths` times.

    The same `seed` gives the same draws. Memory is 8 bytes a path, plus a fixed working space.
    A run of more than two seconds shows a bar, unless `progress` is false.

    >>> import apvlib as apv
    >>> z = apv.present_value(apv.LifeAnnuity(), apv.life_table("sult"), age=65,
    ...                       interest=apv.OUForce(delta=0.05, alpha=0.1, sigma=0.01))
    >>> run = simulate(z, paths=20_000, seed=1)
    >>> round(run.value_at_risk(0.95).value), round(run.expected_shortfall(0.95).value)
    (19, 21)
    """
    check.instance(
        "value", value, PresentValue | PortfolioValue, "from present_value() or value_portfolio()"
    )
    rng = np.random.default_rng(check.whole("seed", seed))
    paths = check.whole("paths", paths, low=2)
    rows = len(value._policies.age) if isinstance(value, PortfolioValue) else 1
    if paths > MAX_PATHS or paths * rows > MAX_DRAWS:
        raise ValueError(
            f"paths is {paths:,}, but must be at most {min(MAX_PATHS, MAX_DRAWS // rows):,} here: "
            "run several seeds, group policies with 'count', or use the exact mean and variance"
        )
    if isinstance(value, PortfolioValue):
        times = np.arange(value._flows.shape[1], dtype=float)
        draw = _portfolio_valuer(value._policies)
    elif np.ndim(value.mean):
        raise ValueError("value holds an array of policies, but must be one policy or a portfolio")
    else:
        times, draw = value._schedule.times, _policy_valuer(value)

    sampler, values = value.interest._sampler(times), np.zeros(paths)
    step = max(1, _BATCH // len(times))
    with progress_bar("Simulating", total=paths * rows, unit="draws", show=progress) as bar:
        for batch in np.split(values, range(step, paths, step)):
            for part, done in draw(rng, sampler(rng, len(batch))):
                batch += part
                bar.update(done * len(batch))
    check.finite(values).sort()
    values.flags.writeable = False
    return Simulation(values)
