"""Finite mixtures of Gaussian models, which carry the doubt about fitted parameters."""

from __future__ import annotations

import math
import warnings
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._checks import MAX_DATES, Floats, Ints
from .gaussian import GaussianModel
from .model import InterestModel, Sampler
from .processes import IndependentNormal, OUForce, decay, squared_decay_integral

if TYPE_CHECKING:
    import pandas as pd

#: The most of a mean, and of a higher moment, that may rest on one draw in a hundred unremarked.
_MEAN_LIMIT, _HIGHER_LIMIT = 0.05, 1 / 3


@dataclass(frozen=True, eq=False, repr=False)
class Mixture(InterestModel):
    """Equally likely models, of which one holds for the whole future. A fit with
    `uncertainty=True` makes it, with one model for each draw of the parameters.

    Its moments are exact for those draws. Over long terms they come to rest on the few in which
    rates can stay far below zero, and so change with the seed. It warns when one draw in a
    hundred adds over 5% of a mean discount factor, or over a third of a higher moment.
    Quantiles from :func:`simulate` do not have this weakness.

    >>> import apvlib as apv
    >>> bills = apv.read_returns(apv.data_path("us-treasury-bills.csv"))
    >>> model = apv.fit_ou_force(bills, uncertainty=True, seed=1)
    >>> model
    Mixture(1,000 draws of OUForce)
    >>> list(model.parameters)
    ['delta', 'alpha', 'sigma', 'delta0']
    """

    # A subclass has a field for each parameter of its kind, with a value for each draw.
    _kind: ClassVar[Callable[..., GaussianModel]]

    def __repr__(self) -> str:
        return f"Mixture({len(self.weights):,} draws of {type(self)._kind.__name__})"

    @property
    def parameters(self) -> pd.DataFrame:
        """The draws, one to a row."""
        import pandas as pd

        return pd.DataFrame(self._columns, copy=True).rename_axis("draw")

    @cached_property
    def components(self) -> tuple[GaussianModel, ...]:
        """The model of each draw."""
        # Where reversion is slow a long-run level may be drawn above 100%, which is no slip.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            return tuple(
                type(self)._kind(**dict(zip(self._columns, row, strict=True)))
                for row in zip(*self._columns.values(), strict=True)
            )

    @property
    def weights(self) -> Floats:
        """The probability of each draw."""
        draws = len(next(iter(self._columns.values())))
        return np.full(draws, 1 / draws)

    def where(self, keep: ArrayLike) -> Self:
        """The mixture of the draws for which `keep` is true, as if the prior ruled out the rest.

        Value with it again to see how much an answer leans on the others.

        >>> import apvlib as apv
        >>> bills = apv.read_returns(apv.data_path("us-treasury-bills.csv"))
        >>> model = apv.fit_ou_force(bills, uncertainty=True, seed=1)
        >>> brisk = model.where(model.parameters["alpha"] > 0.1)
        >>> bool(brisk.discount(20)[0] < model.discount(20)[0])
        True
        """
        chosen, draws = np.asarray(keep), len(self.weights)
        if chosen.dtype != bool or chosen.shape != (draws,):
            raise ValueError(
                f"keep must be true or false for each of the {draws:,} draws, as in "
                'model.parameters["sigma"] < 0.02'
            )
        if not chosen.any():
            raise ValueError("keep is false for every draw, but must be true for at least one")
        return replace(self, **{name: values[chosen] for name, values in self._columns.items()})

    @check.quiet
    def leaning(self, times: ArrayLike) -> pd.DataFrame:
        """How far the `mean` and `variance` of :math:`v_t` lean on a few draws, at each time.

        Each is the share that the heaviest hundredth of the draws adds, beyond its own weight.
        It is 0 if all draws count alike, and 0.99 if the rest count for nothing.

        >>> import apvlib as apv
        >>> bills = apv.read_returns(apv.data_path("us-treasury-bills.csv"))
        >>> model = apv.fit_ou_force(bills, uncertainty=True, seed=1)
        >>> model.leaning([5, 50])["variance"].round(1).to_dict()
        {5.0: 0.0, 50.0: 1.0}
        """
        import pandas as pd

        dates = self._times(times, limit=MAX_DATES)
        shares = {"mean": self._moments(dates, 1), "variance": self._variances(dates)}
        return pd.DataFrame(
            {name: _leaning(parts) for name, parts in shares.items()}, pd.Index(dates, name="year")
        )

    def matching(self, curve: InterestModel) -> InterestModel:
        """This model's risk about `curve`. All draws shift alike, so that :math:`E[v_t]` is the
        curve's. The shift rests on this model's mean, so its warning then applies to quantiles too.
        """
        check.instance("curve", curve, InterestModel, "a curve, such as SpotRates([0.03, 0.04])")
        return _Matched(self, curve)

    def discount_moment(self, times: Floats, power: int) -> Floats:
        parts = self._moments(times, power)
        if power == 1:
            self._watch(parts, times, "mean", _MEAN_LIMIT)
        else:
            self._watch(parts, times, f"moment of order {power}", _HIGHER_LIMIT)
        return np.asarray(parts.mean(axis=0))

    def discount_variance(self, times: Floats) -> Floats:
        parts = self._variances(times)
        self._watch(parts, times, "variance", _HIGHER_LIMIT)
        return np.asarray(parts.mean(axis=0))

    def discount_covariance(self, times: Floats) -> Floats:
        """The mean of the draws' covariances, plus the covariance of their means."""
        dates, place = np.unique(times, return_inverse=True)
        self._watch(self._variances(dates), dates, "variance", _HIGHER_LIMIT)
        means, within = self._moments(dates, 1), np.zeros((len(dates), len(dates)))
        for i in range(len(dates)):
            relative = np.expm1(self._y_covariance(dates[i : i + 1], dates[i:]))
            within[i, i:] = within[i:, i] = means[:, i] @ (relative * means[:, i:])
        gaps = means - means.mean(axis=0)
        return np.asarray((within + gaps.T @ gaps)[np.ix_(place, place)] / len(means))

    def coskewness(self, times: Floats, weights: Floats) -> Floats:
        means, total, parts = self._moments(times, 1), np.zeros((len(times), len(times))), []
        for model, gap in zip(self.components, means - means.mean(axis=0), strict=True):
            covariance = model.discount_covariance(times)
            cross = np.outer(gap, covariance @ weights)
            own = model.coskewness(times, weights) + cross + cross.T
            own += (covariance + np.outer(gap, gap)) * (gap @ weights)
            total += own
            parts.append([abs(weights @ own @ weights)])
        self._watch(np.array(parts), times.max(keepdims=True), "skewness", _HIGHER_LIMIT)
        return total / len(means)

    def sampler(self, times: Floats) -> Sampler:
        dates, place = np.unique(times, return_inverse=True)
        means, noise = self._y_mean(dates), self._noise(np.diff(dates, prepend=0))

        def draw(rng: np.random.Generator, paths: int) -> Floats:
            chosen = rng.integers(len(means), size=paths)
            return np.asarray(np.exp(-means[chosen] - noise(rng, chosen))[:, place])

        return draw

    @property
    def _columns(self) -> dict[str, Floats]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    # Below, arrays have a row for each draw, and a column for each time.

    def _moments(self, times: Floats, power: int) -> Floats:
        return np.exp(power**2 / 2 * self._y_covariance(times, times) - power * self._y_mean(times))

    def _variances(self, times: Floats) -> Floats:
        """Each draw's mean squared distance from the mixture's mean."""
        means = self._moments(times, 1)
        own = means**2 * np.expm1(self._y_covariance(times, times))
        return np.asarray(own + (means - means.mean(axis=0)) ** 2)

    def _watch(self, parts: Floats, times: Floats, what: str, limit: float) -> None:
        if (unsafe := _leaning(parts) > limit).any():
            check.warn(
                f"at {times[unsafe].min():g} years the {what} of the discounting under {self!r} "
                "leans on a few draws in which rates can stay far below zero, so a result that "
                "reaches that far may be huge, and change with the seed. Use quantiles from "
                "simulate(), or rule such draws out with the model's where(); its leaning() shows "
                "which terms are safe"
            )

    @abstractmethod
    def _y_mean(self, t: Floats) -> Floats: ...

    @abstractmethod
    def _y_covariance(self, s: Floats, t: Floats) -> Floats: ...

    @abstractmethod
    def _noise(self, steps: Floats) -> Callable[[np.random.Generator, Ints], Floats]:
        """A function that draws a path of y less its mean, for each of some chosen draws."""


@dataclass(frozen=True, repr=False)
class _Matched(InterestModel):
    model: Mixture
    curve: InterestModel

    def __repr__(self) -> str:
        return f"{self.model!r}.matching({self.curve!r})"

    @property
    def horizon(self) -> float:
        return self.curve.horizon

    def check_term(self, years: float) -> None:
        self.curve.check_term(years)

    def _scale(self, times: Floats) -> Floats:
        return self.curve.discount_moment(times, 1) / self.model.discount_moment(times, 1)

    def discount_moment(self, times: Floats, power: int) -> Floats:
        if power == 1:
            return self.curve.discount_moment(times, 1)
        return self._scale(times) ** power * self.model.discount_moment(times, power)

    def discount_covariance(self, times: Floats) -> Floats:
        scale = self._scale(times)
        return np.outer(scale, scale) * self.model.discount_covariance(times)

    def coskewness(self, times: Floats, weights: Floats) -> Floats:
        scale = self._scale(times)
        return np.outer(scale, scale) * self.model.coskewness(times, weights * scale)

    def sampler(self, times: Floats) -> Sampler:
        scale, draw = self._scale(times), self.model.sampler(times)
        return lambda rng, paths: scale * draw(rng, paths)


def _leaning(parts: Floats) -> Floats:
    """For each column, the share of its sum in the largest hundredth, less their fair share."""
    few, total = math.ceil(len(parts) / 100), parts.sum(axis=0)
    largest = np.partition(parts, -few, axis=0)[-few:].sum(axis=0)
    share = np.where(np.isfinite(total), largest / np.where(total > 0, total, 1), 1)
    return np.maximum(share - few / len(parts), 0)


@dataclass(frozen=True, eq=False, repr=False)
class NormalMixture(Mixture):
    """Draws of :class:`IndependentNormal`."""

    _kind = IndependentNormal
    mu: Floats
    sigma: Floats

    def _y_mean(self, t: Floats) -> Floats:
        return np.outer(self.mu, t)

    def _y_covariance(self, s: Floats, t: Floats) -> Floats:
        return np.outer(self.sigma**2, s)

    def _noise(self, steps: Floats) -> Callable[[np.random.Generator, Ints], Floats]:
        def draw(rng: np.random.Generator, chosen: Ints) -> Floats:
            shocks = rng.standard_normal((len(chosen), len(steps))) * np.sqrt(steps)
            return np.asarray(self.sigma[chosen, None] * shocks.cumsum(axis=1))

        return draw


def ou_step(alpha: Floats, years: Floats | float) -> tuple[Floats, Floats, Floats, Floats]:
    """Over `years`, for sigma = 1: the share of the force's gap from delta that is kept, the part
    carried into y, and the variances of the shocks to y and to the force.

    The shocks' covariance is half the square of the part carried.
    """
    # Time in units of 1 / alpha lets one call serve every alpha.
    scaled = np.atleast_1d(alpha * years)
    return (
        np.exp(-scaled),
        decay(1, scaled) / alpha,
        squared_decay_integral(1, scaled) / alpha**3,
        decay(2, scaled) / alpha,
    )


@dataclass(frozen=True, eq=False, repr=False)
class OUMixture(Mixture):
    """Draws of :class:`OUForce`."""

    _kind = OUForce
    delta: Floats
    alpha: Floats
    sigma: Floats
    delta0: Floats

    def _decay(self, t: Floats) -> Floats:
        return decay(1, np.outer(self.alpha, t)) / self.alpha[:, None]

    def _y_mean(self, t: Floats) -> Floats:
        return np.outer(self.delta, t) + (self.delta0 - self.delta)[:, None] * self._decay(t)

    def _y_covariance(self, s: Floats, t: Floats) -> Floats:
        _, carry, on_y, _ = ou_step(self.alpha[:, None], s)
        scale = self.sigma[:, None] ** 2
        return np.asarray(scale * on_y + scale * carry**2 / 2 * self._decay(t - s))

    def _noise(self, steps: Floats) -> Callable[[np.random.Generator, Ints], Floats]:
        # The force and y are Markov together, so no draw needs a matrix of its own.
        lengths, kinds = np.unique(steps, return_inverse=True)
        keep, carry, on_y, on_force = ou_step(self.alpha, lengths[:, None])
        force_std = np.sqrt(on_force)
        shared = carry**2 / 2 / np.where(force_std > 0, force_std, 1)
        rules = np.stack([keep, carry, force_std, shared, np.sqrt(on_y - shared**2)], axis=1)

        def draw(rng: np.random.Generator, chosen: Ints) -> Floats:
            gap, gains, last = np.zeros(len(chosen)), np.empty((len(steps), len(chosen))), None
            for i, kind in enumerate(kinds):
                if kind != last:
                    kept, carried, to_force, to_both, to_y = rules[last := kind][:, chosen]
                first, second = rng.standard_normal((2, len(chosen)))
                gains[i] = carried * gap + to_both * first + to_y * second
                gap = kept * gap + to_force * first
            return np.asarray((self.sigma[chosen] * gains.cumsum(axis=0)).T)

        return draw
