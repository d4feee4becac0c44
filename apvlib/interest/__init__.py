"""Interest models: the moments of the discount factors, and paths drawn from them."""

from .._checks import MAX_DATES
from .gaussian import GaussianModel, NormalForces, SpotRates
from .mixture import Mixture
from .model import InterestModel, Sampler
from .permutation import PermutedReturns
from .processes import (
    ConstantForce,
    FixedRate,
    IndependentNormal,
    OUAccumulation,
    OUForce,
    WhiteNoiseForce,
    WienerAccumulation,
    WienerForce,
)

__all__ = [
    "MAX_DATES",
    "ConstantForce",
    "FixedRate",
    "GaussianModel",
    "IndependentNormal",
    "InterestModel",
    "Mixture",
    "NormalForces",
    "OUAccumulation",
    "OUForce",
    "PermutedReturns",
    "Sampler",
    "SpotRates",
    "WhiteNoiseForce",
    "WienerAccumulation",
    "WienerForce",
]
