"""Quantiles of the risk that does not diversify, in closed form.

With expected cash flows c, that risk is the sum of c_t exp(-y(t)). Kaas, Dhaene and Goovaerts
(2000) replace it by its mean given one normal variable: the sum's own first-order part. If every
term moves the same way with that variable, the quantile of the sum is the sum of the quantiles.
"""

from __future__ import annotations

import math
from statistics import NormalDist

import numpy as np

from .. import _checks as check
from .._checks import Floats
from ..interest import GaussianModel, InterestModel

_INSTEAD = 'simulate a large portfolio, with simulate(..., method="conditional")'


def limit_quantile(interest: InterestModel, times: Floats, flows: Floats, level: float) -> float:
    """The `level` quantile of the present value of `flows`, which are due at the first `times`."""
    z, times = NormalDist().inv_cdf(check.level(level)), times[: len(flows)]
    if not isinstance(interest, GaussianModel):
        raise ValueError(
            f"interest is a {type(interest).__name__}, but the closed form needs a Gaussian "
            f"model: {_INSTEAD}"
        )
    weights = flows * interest.discount(times)
    cross = interest.y_matrix(times) @ weights
    spread = math.sqrt(max(float(check.finite(weights @ cross)), 0))
    slopes = cross / spread if spread else 0 * cross
    pulls = weights * slopes  # They sum to the spread.
    if pulls.min() < -1e-12 * spread:
        raise ValueError(
            f"the closed form needs every payment to move the same way with interest, but the one "
            f"at time {times[pulls.argmin()]:g} moves against the rest, as premiums can: {_INSTEAD}"
        )
    return float(weights @ np.exp(slopes * z - slopes**2 / 2))
