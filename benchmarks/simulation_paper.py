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


def main(studies):
    rng, found = np.random.default_rng(13), []
    for _ in range(studies):
        for name, data, fields in samples(cohort(rng), rng):
            study = cc.Study(**{"population": "fixed"} | fields, case="y", exposure="e", subtype="kind", joint="g")
            prepared = prepare(data, advice_for(study))
            rows, design = prepared.complete, prepared.design
            fits, joint = subtype_fits(rows, design, rows.subtype), joint_model(prepared.rows, design, "g")
            one, both = fits[0].solution.estimate(0), joint.found[2][0]
            (reri,) = excesses(joint)
            found.append(
                {
                    "design": name,
                    "subtype covered": one.lower < RATIO < one.upper,
                    "joint covered": both.lower < 1.5 * RATIO < both.upper,
                    "RERI covered": reri.lower < (1.5 - 1) * (RATIO - 1) < reri.upper,
                    "heterogeneity p < 0.05": subtype_heterogeneity(rows, fits) < 0.05,
                    "heterogeneity p < 0.5": subtype_heterogeneity(rows, fits) < 0.5,
                    "product term p < 0.05": joint.p_value < 0.05,
                }
            )
    print(pd.DataFrame(found).groupby("design", sort=False).mean().round(3).to_string())


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
