"""Compares the conditional method's 99.5% tail with the exact draw's. It takes some minutes."""

import math

import numpy as np
import pandas as pd

import apvlib as apv

ROWS, PATHS = 6_000, 100_000
TABLE = apv.life_table("canada-1980-82-male")
MODELS = {"O-U": apv.OUForce(delta=0.06, alpha=0.1, sigma=0.01), "fixed": apv.FixedRate(0.05)}


def portfolios(interest):
    rng = np.random.default_rng(1)
    base = pd.DataFrame({"age": rng.choice([40, 55, 70], ROWS), "term": rng.choice([10, 20], ROWS)})
    size, spread = rng.lognormal(0, 0.5, ROWS), rng.lognormal(0, 2, ROWS)
    age, term = base["age"].to_numpy(), base["term"].to_numpy()
    rate = apv.premium(
        apv.TermInsurance(term), apv.LifeAnnuity(term), TABLE, age=age, interest=interest
    )
    return {
        "even": base.assign(death_benefit=size),
        "concentrated": base.assign(death_benefit=spread),
        "rare claims": base.assign(age=25, term=2, death_benefit=size),
        "annuities": base.assign(annuity=size),
        "net": base.assign(death_benefit=size, premium=size * rate),
        "net, concentrated": base.assign(death_benefit=spread, premium=spread * rate),
    }


if __name__ == "__main__":
    print("| Portfolio | Interest | Exact policies | Value at risk | Expected shortfall |")
    print("| --- | --- | ---: | ---: | ---: |")
    for model, interest in MODELS.items():
        for name, policies in portfolios(interest).items():
            risk = apv.value_portfolio(
                policies, TABLE, interest=interest, net="premium" in policies
            )
            exact, ours = (
                apv.simulate(risk, paths=PATHS, seed=seed, method=method, progress=False)
                for seed, method in enumerate(("exact", "conditional"))
            )
            cells = [name, model, f"{ours.exact_policies:,}"]
            for measure in ("value_at_risk", "expected_shortfall"):
                a, b = (getattr(run, measure)(0.995) for run in (exact, ours))
                error = math.hypot(a.standard_error, b.standard_error) / a.value
                cells.append(f"{b.value / a.value - 1:+.2%} ± {error:.2%}")
            print(f"| {' | '.join(cells)} |", flush=True)
