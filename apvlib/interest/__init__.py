"""Interest models: the moments of the discount factors, and paths drawn from them."""

from .._checks import MAX_DATES
from .gaussian import (
    ConstantForce,
    FixedRate,
    GaussianModel,
    IndependentNormal,
    InterestModel,
    OUAccumulation,
    OUForce,
    Sampler,
    WhiteNoiseForce,
    WienerAccumulation,
    WienerForce,
)
from .permutation import PermutedReturns

__all__ = [
    "MAX_DATES",
    "ConstantForce",
    "FixedRate",
    "GaussianModel",
    "IndependentNormal",
    "InterestModel",
    "OUAccumulation",
    "OUForce",
    "PermutedReturns",
    "Sampler",
    "WhiteNoiseForce",
    "WienerAccumulation",
    "WienerForce",
]
