"""Slow, plain calculations that share no code with the library."""

import itertools
import math

import numpy as np

import apvlib as apv

RETURNS = [0.078, -0.03, 0.094, 0.064, 0.069, 0.21]

MODELS = [
    apv.FixedRate(0.05),
    apv.FixedRate(-0.02),
    apv.ConstantForce(0.05),
    apv.IndependentNormal(mu=0.08, sigma=0.1),
    apv.IndependentNormal(mu=[0.1, 0, 0.05, 0.02, 0.03, 0.04], sigma=[0.1, 0, 0.2, 0, 0.1, 0.1]),
    apv.WienerAccumulation(delta=0.06, sigma=0.1),
    apv.OUAccumulation(delta=0.06, alpha=0.4, sigma=0.1),
    apv.WhiteNoiseForce(delta=0.06, sigma=0.1),
    apv.WienerForce(delta=0.06, sigma=0.04),
    apv.OUForce(delta=0.06, alpha=0.3, sigma=0.05, delta0=0.1),
    apv.SpotRates([0.03, 0.05, 0.04, -0.01, 0.02, 0.03]),
    apv.NormalForces(mean=RETURNS, covariance=0.01 * (0.5 + 0.5 * np.eye(6))),
    apv.WienerForce(delta=0, sigma=0.04).matching(apv.SpotRates(RETURNS)),
    apv.PermutedReturns(RETURNS),
]


def all_orders(returns, times):
    """The discount factors at `times`, a row for each order of the returns."""
    orders = np.array(list(itertools.permutations(returns)))
    passed = [[min(max(t - year, 0), 1) for year in range(len(returns))] for t in times]
    return np.prod((1 + orders[:, None, :]) ** -np.array(passed), axis=2)


def outcomes(contract, qx):
    """The dates, and the chance and cash flows of death in each period. `qx` must end in 1."""
    m, wait = contract.frequency, contract.deferral
    term = getattr(contract, "term", None)
    end = math.inf if term is None else (wait + term) * m
    periods = len(qx) * m

    def amount(value, period, date):
        if callable(value):
            return value(date / m)
        return value[period // m - wait] if isinstance(value, tuple) else value

    chances, flows = np.zeros(periods), np.zeros((periods, periods + 1))
    for death in range(periods):
        chances[death] = math.prod(1 - q for q in qx[: death // m]) * qx[death // m] / m
        for period in range(wait * m, min(end, periods)):
            if isinstance(contract, apv.LifeAnnuity):
                date = period + (not contract.due)
                if date <= death:
                    flows[death, date] = amount(contract.payment, period, date) / m
            elif period == death:
                flows[death, period + 1] = amount(contract.benefit, period, period + 1)
        if isinstance(contract, apv.Endowment) and death >= end:
            flows[death, end] += contract.maturity
    return np.arange(periods + 1) / m, chances, flows


def monthly_outcomes(contract, qx):
    """The same by month, for any frequency that divides 12, so that contracts can be added."""
    _, chances, flows = outcomes(contract, qx)
    months = 12 // contract.frequency
    spread = np.zeros((12 * len(qx), 12 * len(qx) + 1))
    spread[:, ::months] = flows.repeat(months, axis=0)
    return np.arange(len(spread) + 1) / 12, chances.repeat(months) / months, spread


def near(exact, samples):
    """Whether `exact` is within 4.5 standard errors of the mean of `samples`."""
    error = np.std(samples, ddof=1) / math.sqrt(len(samples))
    return abs(np.mean(samples) - exact) <= 4.5 * error + 1e-12


def agrees(exact, estimate):
    return abs(estimate.value - exact) <= 4.5 * estimate.standard_error + 1e-12
