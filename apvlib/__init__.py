"""Actuarial present values under uncertain interest and dependent lives."""

from ._version import __version__
from .continuous import Moments, continuous_value
from .contracts import Endowment, LifeAnnuity, TermInsurance, WholeLife
from .datasets import data_path, life_table
from .interest import (
    ConstantForce,
    FixedRate,
    IndependentNormal,
    InterestModel,
    OUAccumulation,
    OUForce,
    WhiteNoiseForce,
    WienerAccumulation,
    WienerForce,
)
from .permutation import PermutedReturns
from .portfolio import PortfolioValue, value_portfolio
from .simulation import Estimate, Simulation, simulate
from .tables import LifeTable, SelectTable, makeham
from .valuation import PresentValue, Split, present_value

__all__ = [
    "ConstantForce",
    "Endowment",
    "Estimate",
    "FixedRate",
    "IndependentNormal",
    "InterestModel",
    "LifeAnnuity",
    "LifeTable",
    "Moments",
    "OUAccumulation",
    "OUForce",
    "PermutedReturns",
    "PortfolioValue",
    "PresentValue",
    "SelectTable",
    "Simulation",
    "Split",
    "TermInsurance",
    "WhiteNoiseForce",
    "WholeLife",
    "WienerAccumulation",
    "WienerForce",
    "__version__",
    "continuous_value",
    "data_path",
    "life_table",
    "makeham",
    "present_value",
    "simulate",
    "value_portfolio",
]
