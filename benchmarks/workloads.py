"""The work that is timed. Each function prepares its inputs, and returns the call to time."""

import io
import itertools
import math

import numpy as np

import apvlib as apv

AGES, TERMS = np.arange(20, 70), np.arange(1, 31)
OU = {"delta": 0.06, "alpha": 0.1, "sigma": 0.01}
SIZES, LONG_TERMS = np.array([10, 100, 1000, 10_000, 100_000, math.inf]), np.arange(1, 71)


def us_rates():
    return [*apv.life_table("us-1979-81").qx.tolist(), 1.0]


def grid(rates, interest):
    contract, table = apv.TermInsurance(term=TERMS), apv.LifeTable(rates)
    return apv.present_value(contract, table, age=AGES[:, None], interest=interest)


def fixed_grid():
    rates = us_rates()
    return lambda: grid(rates, apv.FixedRate(0.05)).mean


def pyliferisk_grid():
    from pyliferisk import Actuarial, Axn

    per_mille, ages, terms = [1000 * q for q in us_rates()], AGES.tolist(), TERMS.tolist()

    def call():
        table = Actuarial(nt=[0, *per_mille], i=0.05)
        return [[Axn(table, x, n) for n in terms] for x in ages]

    return call


def actuarialmath_grid():
    from actuarialmath import LifeTable

    rates, ages, terms = dict(enumerate(us_rates())), AGES.tolist(), TERMS.tolist()

    def call():
        life = LifeTable().set_interest(i=0.05).set_table(q=rates, radix=10**12)
        return [[life.term_insurance(x, t=n) for n in terms] for x in ages]

    return call


def ou_grid():
    rates = us_rates()

    def call():
        z = grid(rates, apv.OUForce(**OU))
        return z.mean, z.variance

    return call


def ou_grid_by_sums():
    """The same moments from the textbook sums, as a check."""
    table, model = apv.life_table("us-1979-81"), apv.OUForce(**OU)
    dying = -np.diff([table.survival(age=x, years=range(31)) for x in AGES])
    first, second = (np.cumsum(dying * model.discount(TERMS, power=s), axis=1) for s in (1, 2))
    return lambda: (first, second - first**2)


def figure_1():
    table = apv.life_table("canada-1980-82-male")

    def call():
        contract = apv.TermInsurance(term=LONG_TERMS)
        z = apv.present_value(contract, table, age=30, interest=apv.OUForce(**OU))
        return z.average_std(SIZES[:, None])

    return call


def figure_1_by_double_sum():
    table = apv.life_table("canada-1980-82-male")
    dying = -np.diff(table.survival(age=30, years=range(71)))
    delta, alpha, sigma = OU.values()

    def point(c, n):
        t, d = np.arange(1.0, n + 1), dying[:n]
        early, late, decay = np.minimum.outer(t, t), np.maximum.outer(t, t), np.exp(-alpha * t)
        edges = 2 * np.add.outer(decay, decay) - np.outer(decay, decay)
        bend = edges - 2 - np.exp(-alpha * (late - early))
        cov_y = sigma**2 / alpha**2 * (early + bend / (2 * alpha))
        mean = np.exp(cov_y.diagonal() / 2 - delta * t)
        cov_v, cov_d = np.outer(mean, mean) * np.expm1(cov_y), (np.diag(d) - np.outer(d, d)) / c
        return math.sqrt(np.sum(cov_v * (cov_d + np.outer(d, d))) + mean @ cov_d @ mean)

    return lambda: [[point(c, n) for n in LONG_TERMS] for c in SIZES]


def profile(count):
    return np.random.default_rng(0).uniform(-0.05, 0.12, count)


def omar(count):
    table, returns = apv.life_table("us-1979-81"), profile(count)

    def call():
        contract = apv.LifeAnnuity(term=count, due=False)
        z = apv.present_value(contract, table, age=5, interest=apv.PermutedReturns(returns))
        return z.mean, z.variance

    return call


def omar_by_enumeration():
    alive = apv.life_table("us-1979-81").survival(age=5, years=range(1, 11))
    payments, factors = -np.diff(alive, append=0), 1 / (1 + profile(10))

    def call():
        # Every order of the last eight at once, for each choice of the first two.
        tails, totals = np.array(list(itertools.permutations(range(8)))), np.zeros(2)
        for head in itertools.permutations(range(10), 2):
            orders = np.empty((len(tails), 10))
            orders[:, :2], orders[:, 2:] = factors[list(head)], np.delete(factors, head)[tails]
            paid = orders.cumprod(axis=1).cumsum(axis=1)
            totals += paid.sum(axis=0) @ payments, (paid**2).sum(axis=0) @ payments
        first, second = totals / math.factorial(10)
        return first, second - first**2

    return call


def policies(rows):
    import pandas as pd

    rng = np.random.default_rng(0)
    kind, amount = rng.integers(0, 3, rows), (rng.permutation(rows) + 1_000_000) / 100
    columns = {
        "age": rng.integers(20, 80, rows),
        "term": rng.integers(1, 41, rows),
        "death_benefit": amount * (kind < 2),
        "maturity_benefit": amount * (kind == 1),
        "annuity": amount * (kind == 2),
        "table": pd.array(["us-1979-81", "sult"], dtype="str")[rng.integers(0, 2, rows)],
    }
    return pd.DataFrame(columns, copy=False)


def mixed_policies(rows):
    """A third are deferred, half of the annuities are in arrears, and all pay premiums."""
    frame, rng = policies(rows), np.random.default_rng(1)
    deferral = rng.integers(1, 11, rows) * (rng.random(rows) < 1 / 3)
    return frame.assign(
        deferral=deferral,
        frequency=rng.choice([1, 4, 12], rows),
        arrears=rng.integers(0, 2, rows),
        premium=rng.integers(10_000, 100_000, rows) / 100,
        premium_term=rng.integers(1, frame["term"] + deferral + 1),
    )


def tables():
    return {name: apv.life_table(name) for name in ("us-1979-81", "sult")}


def portfolio(rows):
    frame, named = policies(rows), tables()

    def call():
        risk = apv.value_portfolio(frame, named, interest=apv.OUForce(**OU))
        parts = risk.split(given="interest")
        return risk.mean, parts.interest, parts.mortality

    return call


def mixed_portfolio(rows):
    frame, named = mixed_policies(rows), tables()

    def call():
        risk = apv.value_portfolio(frame, named, interest=apv.OUForce(**OU), net=True)
        return risk.mean, risk.split(given="interest").mortality

    return call


def mixed_contract_by_contract(rows):
    """The same two numbers from `present_value` of each policy, as a check."""
    totals, named = np.zeros(2), tables()
    for p in mixed_policies(rows).itertuples():
        when = {"deferral": p.deferral, "frequency": p.frequency}
        policy = (
            apv.Endowment(p.term, benefit=p.death_benefit, maturity=p.maturity_benefit, **when)
            + apv.LifeAnnuity(p.term, payment=p.annuity, due=not p.arrears, **when)
            - p.premium * apv.LifeAnnuity(p.premium_term, frequency=p.frequency)
        )
        z = apv.present_value(policy, named[p.table], age=p.age, interest=apv.OUForce(**OU))
        totals += z.mean, z.split(given="interest").mortality
    return lambda: totals


def tail(rows):
    frame, named = policies(rows), tables()

    def call():
        risk = apv.value_portfolio(frame, named, interest=apv.OUForce(**OU))
        run = apv.simulate(risk, paths=100_000, seed=1, method="conditional", progress=False)
        return run.value_at_risk(0.995).value

    return call


def limit(rows):
    """With so many policies the tail is all but that of interest alone, as a check."""
    risk = apv.value_portfolio(policies(rows), tables(), interest=apv.OUForce(**OU))
    return lambda: risk.limit_quantile(0.995)


def portfolio_policy_by_policy(rows):
    """The same three numbers from each policy's own outcomes, as a check."""
    model, t = apv.OUForce(**OU), np.arange(41)
    v, covariance = model.discount(t), model.covariance(t)
    second, flows, own = covariance + np.outer(v, v), np.zeros(41), 0.0
    for (name, age, n), group in policies(rows).groupby(["table", "age", "term"]):
        alive = tables()[name].survival(age=age, years=range(n + 1))
        chance, k = np.append(-np.diff(alive), alive[-1]), np.arange(1, n + 2)[:, None]
        units = np.array([(t == k) & (k <= n), (t == n) & (k > n), (t < k) & (t < n)], dtype=float)
        amounts = group[["death_benefit", "maturity_benefit", "annuity"]].to_numpy()
        mean = np.einsum("k,ikt->it", chance, units)
        spread = np.einsum("k,iks,jks->ij", chance, units @ second, units) - mean @ second @ mean.T
        flows += amounts.sum(axis=0) @ mean
        own += np.sum(amounts.T @ amounts * spread)
    return lambda: (flows @ v, flows @ covariance @ flows, own)


def read_csv(rows, mixed=False):
    import pandas as pd

    text = (mixed_policies if mixed else policies)(rows).to_csv(index=False).encode()
    return lambda: len(pd.read_csv(io.BytesIO(text)))


def group(lives):
    single = np.linspace(0.5, 0.95, lives)
    payments = np.append(0, 2.0 ** np.arange(1 - lives, 1))
    return payments, single, apv.GaussianCopula(0.25).pairs(single)


def bounds(lives):
    payments, single, pairs = group(lives)

    def call():
        found = apv.survivor_bounds(payments, single, pairs)
        for law in (found.lower_law, found.upper_law):
            assert np.abs(law.alive.T * law.probability @ law.alive - pairs).max() < 1e-7
        return found.lower, found.upper

    return call


def whole_program(lives):
    from scipy.optimize import linprog
    from scipy.sparse import csr_array

    payments, _, pairs = group(lives)

    def call():
        alive = (np.arange(2**lives) >> np.arange(lives)[:, None] & 1).astype(bool)
        i, j = np.triu_indices(lives)
        rows = csr_array(np.vstack([np.ones(2**lives, bool), alive[i] & alive[j]]), dtype=float)
        cost, known = payments[alive.sum(axis=0)], [1, *pairs[i, j]]
        return [sign * linprog(sign * cost, A_eq=rows, b_eq=known).fun for sign in (1, -1)]

    return call
