"""Coverage of a paper's further estimates, and the size of its tests, by design. Give the number of studies."""

import sys

import numpy as np
import pandas as pd

import ccadvisor as cc
from ccadvisor.advice.engine import advice_for
from ccadvisor.analysis.joint import joint_model
from ccadvisor.analysis.subtypes import subtype_fits, subtype_heterogeneity
from ccadvisor.data.prepare import prepare
from ccadvisor.measures.interaction import excesses

SIZE, RATIO = 3000, 1.6
_RECURRENT = {"sampling": "full_cohort", "time": "t", "entry": "entry", "person": "id", "recurrent": True}


def cohort(rng):
    """Both subtypes have the same hazard ratio, and the two factors multiply."""
    e, g = rng.random((2, SIZE)) < 0.4
    onset = rng.exponential(1 / (0.07 * RATIO**e * 1.5**g))
    kind = np.where(rng.random(SIZE) < 0.5, 1, 2)
    return pd.DataFrame({"e": e * 1, "g": g * 1, "y": (onset < 1) * 1, "t": onset.clip(max=1), "kind": kind})


def samples(data, rng):
    """Each design's rows and study fields."""
    cases = data[data.y == 1]
    controls = data.sample(120, weights=data.t, replace=True, random_state=rng).assign(y=0)
    yield "unmatched", pd.concat([cases, controls]), {"population": "dynamic", "sampling": "density"}
    controls = data.sample(200, weights=data.t, replace=True, random_state=rng)
    timed = pd.concat([cases, controls.assign(y=0, t=controls.t * rng.random(200))])
    yield "time strata", timed, {"sampling": "density", "time": "t"}
    order = data.sort_values("t").reset_index(drop=True)
    first = np.arange(len(cases))
    nested = pd.concat([order[: len(cases)], order.iloc[rng.integers(first + 1, SIZE)].assign(y=0)])
    yield "pairs", nested.assign(set=[*first, *first]), {"sampling": "risk_set", "matched_set": "set"}
    yield "cohort", data, {"sampling": "full_cohort", "time": "t"}
    drawn = data.assign(sub=rng.random(SIZE) < 0.07)
    fields = {"sampling": "case_cohort", "subcohort": "sub", "time": "t", "target": "rate_ratio"}
    yield "Prentice", drawn, fields
    yield "Lin-Ying", drawn, fields | {"method": "lin_ying", "cohort_size": SIZE}
    sized = drawn.assign(size=data.groupby("g").g.transform("size"))
    yield "stratified subcohort", sized, fields | {"sampling_strata": "g", "stratum_size": "size"}
    weighted = drawn[drawn["sub"] | (data.y == 1)].assign(w=lambda d: np.where(d.y, 1, 1 / 0.07))
    yield "weighted", weighted, {"sampling": "weighted", "weight": "w", "time": "t"}
    yield from _further(data, rng)


def _further(data, rng):
    """Designs whose rows are dependent in some other way, or whose ratios are of risks or odds."""
    risk = 0.07 * RATIO**data.e * 1.5**data.g
    risks = data.assign(y=1 * (rng.random(SIZE) < risk), sub=rng.random(SIZE) < 0.07)
    yield "risks", risks, {"sampling": "full_cohort"}
    yield "case-base", risks, {"sampling": "case_cohort", "subcohort": "sub"}
    odds = risks.assign(y=1 * (rng.random(SIZE) < risk / (1 + risk)))
    chance = np.where(odds.y, 1, 0.05 + 0.1 * odds.e)
    yield (
        "weighted logistic",
        odds.assign(w=1 / chance)[rng.random(SIZE) < chance],
        {"sampling": "weighted", "weight": "w"},
    )
    sets = odds[odds["sub"] | (odds.y == 1)].assign(set=lambda d: rng.integers(60, size=len(d)))
    yield "sets with several cases", sets, {"sampling": "cumulative", "matched_set": "set"}
    cohort = data.assign(id=data.index, v=data.e ^ (rng.random(SIZE) < 0.2))
    draw = {"person": "id", "time": "t", "case": "y", "seed": int(rng.integers(10**9))}
    counter = cc.sample_risk_sets(cohort, **draw, controls=1, counter_match="v")
    yield "counter-matched", counter, counter.attrs["study"]
    periods = data[:900].assign(set=np.arange(900) // 3, first=rng.exponential(1 / risk[:900]))
    periods["y"] = 1 * (periods["first"] == periods.groupby("set")["first"].transform("min"))
    yield "case-crossover", periods, {"sampling": "case_crossover", "matched_set": "set"}
    days = data[:730].assign(
        t=pd.date_range("2021", periods=730), y=rng.poisson(20 * risk[:730] * rng.gamma(5, 0.2, 730))
    )
    yield "daily series", days, {"sampling": "case_crossover", "case": None, "case_count": "y", "time": "t"}
    yield "recurrent", _episodes(data[:1000], 3 * risk[:1000].to_numpy(), rng), _RECURRENT


def _episodes(people, rate, rng):
    """People differ in their rates and each leans to one subtype, so their episodes are dependent."""
    counts = rng.poisson(rate * rng.gamma(2, 0.5, len(people)))
    rows = people.loc[people.index.repeat(counts + 1)].reset_index(names="id")
    rows["y"] = 1 * rows.id.duplicated(keep="last")
    rows["t"] = np.where(rows.y, rng.random(len(rows)), 1)
    rows["kind"] = np.where(rng.random(len(rows)) < 0.2, 3 - rows.kind, rows.kind)
    rows = rows.sort_values(["id", "t"])
    return rows.assign(entry=rows.groupby("id").t.shift(fill_value=0))


def main(studies):
    rng, found = np.random.default_rng(13), []
    for _ in range(studies):
        for name, data, fields in samples(cohort(rng), rng):
            fields = {
                "population": "fixed",
                "case": "y",
                "subtype": None if "case_count" in fields else "kind",
            } | fields
            prepared = prepare(data, advice_for(cc.Study(**fields, exposure="e", joint="g")))
            rows, design = prepared.complete, prepared.design
            joint = joint_model(prepared.rows, design, "g")
            both, (reri,) = joint.found[2][0], excesses(joint)
            figures = {
                "design": name,
                "joint covered": both.lower < 1.5 * RATIO < both.upper,
                "RERI covered": reri.lower < (1.5 - 1) * (RATIO - 1) < reri.upper,
                "product term p < 0.05": joint.p_value < 0.05,
            }
            if rows.subtype:
                fits = subtype_fits(rows, design, rows.subtype)
                one, p_value = fits[0].solution.estimate(0), subtype_heterogeneity(rows, fits)
                figures["subtype covered"] = one.lower < RATIO < one.upper
                figures |= {"heterogeneity p < 0.05": p_value < 0.05, "heterogeneity p < 0.5": p_value < 0.5}
            found.append(figures)
    print(pd.DataFrame(found).groupby("design", sort=False).mean().astype(float).round(3).to_string())


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 400)
