"""Bounds of order 4 on twelve independent lives, beside SciPy's interior-point solver."""

import pickle
import sys
import time
from itertools import combinations

import numpy as np

import apvlib as apv

from .measure import Result, command

SINGLE, PAYMENTS = np.linspace(0.6, 0.95, 12), apv.at_least(9, of=12)
SETS = [s for order in range(5) for s in combinations(range(12), order)]


def ours():
    joint = {s: SINGLE[list(s)].prod() for s in SETS[1:]}
    found = apv.disaggregated_bounds(PAYMENTS, joint)
    return found.lower, found.upper


def interior_point():
    """The whole program, stated for deaths, which suits the solver best."""
    from scipy.optimize import linprog

    dead = (np.arange(2**12)[:, None] >> np.arange(12) & 1).astype(bool)
    rows = np.array([dead[:, s].all(axis=1) for s in SETS], dtype=float)
    cost, known = PAYMENTS[12 - dead.sum(axis=1)], [(1 - SINGLE[list(s)]).prod() for s in SETS]
    return [s * linprog(s * cost, A_eq=rows, b_eq=known, method="highs-ipm").fun for s in (1, -1)]


def high_order():
    """The case's name, our result, the peer's name and its result."""
    results = []
    for side in (ours, interior_point):
        run = command(sys.executable, "-m", __name__, side.__name__)
        seconds, answer = pickle.loads(run.answer)
        results.append(Result(seconds, run.megabytes, answer))
    np.testing.assert_allclose(results[0].answer, results[1].answer, rtol=0, atol=1e-7)
    return "Bounds of order 4, 12 lives", results[0], "interior point", results[1]


if __name__ == "__main__":
    start = time.perf_counter()
    answer = globals()[sys.argv[1]]()
    sys.stdout.buffer.write(pickle.dumps((time.perf_counter() - start, answer)))
