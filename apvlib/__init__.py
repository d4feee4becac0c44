"""Actuarial present values under uncertain interest and dependent lives."""

from ._solvers import Infeasible
from ._version import __version__
from .bounds import Bounds, Law, aggregated_bounds, disaggregated_bounds, survivor_bounds
from .continuous import Moments, continuous_value
from .contracts import Endowment, LifeAnnuity, TermInsurance, WholeLife
from .datasets import data_path, life_table
from .export import export_valuation
from .fitting import fit_independent_normal, fit_ou_force, fit_rate_moments
from .groups import (
    GaussianCopula,
    GroupBounds,
    at_least,
    group_annuity_bounds,
    joint_life,
    last_survivor,
)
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
from .readers import ReadError, read_life_table, read_policies, read_returns, soa_table
from .series import RateMoments, SecondOrderValue, running_values, second_order_value
from .simulation import Estimate, Simulation, simulate
from .tables import LifeTable, SelectTable, makeham
from .valuation import PresentValue, Split, present_value

__all__ = [
    "Bounds",
    "ConstantForce",
    "Endowment",
    "Estimate",
    "FixedRate",
    "GaussianCopula",
    "GroupBounds",
    "IndependentNormal",
    "Infeasible",
    "InterestModel",
    "Law",
    "LifeAnnuity",
    "LifeTable",
    "Moments",
    "OUAccumulation",
    "OUForce",
    "PermutedReturns",
    "PortfolioValue",
    "PresentValue",
    "RateMoments",
    "ReadError",
    "SecondOrderValue",
    "SelectTable",
    "Simulation",
    "Split",
    "TermInsurance",
    "WhiteNoiseForce",
    "WholeLife",
    "WienerAccumulation",
    "WienerForce",
    "__version__",
    "aggregated_bounds",
    "at_least",
    "continuous_value",
    "data_path",
    "disaggregated_bounds",
    "export_valuation",
    "fit_independent_normal",
    "fit_ou_force",
    "fit_rate_moments",
    "group_annuity_bounds",
    "joint_life",
    "last_survivor",
    "life_table",
    "makeham",
    "present_value",
    "read_life_table",
    "read_policies",
    "read_returns",
    "running_values",
    "second_order_value",
    "simulate",
    "soa_table",
    "survivor_bounds",
    "value_portfolio",
]
