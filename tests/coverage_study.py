"""How often fitted intervals hold what comes. `python -m tests.coverage_study` prints the study."""

import warnings

import numpy as np

import apvlib as apv

PAST, AHEAD = 20, 10


def histories(truth, count, seed):
    """Thirty years of returns in each row, long enough after the start to have forgotten it."""
    v = truth.sample(200 + np.arange(PAST + AHEAD + 1), paths=count, seed=seed)
    return v[:, :-1] / v[:, 1:] - 1


def coverage(truth, fit, *, uncertainty, count, seed=1):
    """The share of 90% intervals for a ten-year annuity-certain that hold its realised value.

    A history that the fit refuses is left out.
    """
    inside = []
    for i, returns in enumerate(histories(truth, count, seed)):
        try:
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                model = fit(returns[:PAST], uncertainty=uncertainty, seed=i)
        except ValueError:
            continue
        values = model.sample(range(1, AHEAD + 1), paths=2_000, seed=count + i).sum(axis=1)
        inside.append(0.05 <= np.mean(values < np.cumprod(1 / (1 + returns[PAST:])).sum()) <= 0.95)
    return np.mean(inside)


def passing(truth, *, years, count, seed=1):
    """The shares of series that the O-U fit accepts, and accepts without a warning."""
    v, accepted = truth.sample(200 + np.arange(years + 1), paths=count, seed=seed), []
    for returns in v[:, :-1] / v[:, 1:] - 1:
        with warnings.catch_warnings(record=True, action="always") as said:
            try:
                apv.fit_ou_force(returns)
            except ValueError:
                continue
        accepted.append(not said)
    return len(accepted) / count, sum(accepted) / count


if __name__ == "__main__":
    unrelated = apv.IndependentNormal(mu=0.05, sigma=0.03)
    forces = [apv.OUForce(delta=0.05, alpha=a, sigma=0.01) for a in (0.02, 0.05, 0.1, 0.2, 0.5, 1)]
    cases = [(truth, apv.fit_ou_force) for truth in (*forces, unrelated)]
    cases += [(truth, apv.fit_independent_normal) for truth in (unrelated, forces[3])]
    for truth, fit in cases:
        point, mixed = (coverage(truth, fit, uncertainty=u, count=2_000) for u in (False, True))
        print(f"{truth}, {fit.__name__}: {point:.1%}, with uncertainty {mixed:.1%}", flush=True)
    for truth in (unrelated, forces[3]):
        for years in (10, 20, 50):
            accepted, silent = passing(truth, years=years, count=2_000)
            print(f"{truth}, {years} years: {accepted:.1%} accepted, {silent:.1%} with no warning")
