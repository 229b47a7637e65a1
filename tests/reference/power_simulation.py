"""Simulates and fits whole studies, and writes power_simulation.json.

From the project's root: python tests/reference/power_simulation.py
The people are drawn here, with none of the planning code, which supplies only the size of the cohort.
"""

import json
from pathlib import Path

import numpy as np

from ccadvisor.api.planning import power
from ccadvisor.models.fitting import fit
from ccadvisor.models.layouts import CaseCohort, Rows, Sets
from ccadvisor.models.profile import profile_interval

STUDIES = 4000
Z = 1.959964
EFFECTS = [(0.3, 2, 1), (0.3, 0.5, 4), (0.02, 5, 4), (0.02, 0.2, 1), (0.05, 0.1, 4), (0.9, 4, 2)]
"""The share exposed, the ratio and the controls for each case."""
DESIGNS = [
    ({"design": "unmatched"}, [141, 120, 79, 724, 165, 139]),
    ({"design": "matched"}, [144, 122, 81, 722, 167, 144]),
    ({"design": "matched", "correlation": 0.2}, [186, 143, 157, 767, 166, 152]),
    ({"design": "nested", "baseline_risk": 0.1}, [146, 120, 97, 693, 160, 126]),
    ({"design": "case_cohort", "baseline_risk": 0.1}, [135, 112, 86, 682, 153, 104]),
    ({"design": "case_cohort", "baseline_risk": 0.1, "target": "risk_ratio"}, [121, 107, 42, 688, 158, 102]),
]
"""With the numbers of cases that give each effect about 80% power."""
FIXED_COHORT = {"population": "fixed", "durations": 4, "baseline_rate": 0.1, "exposed": 0.3, "controls": 1}
COMPARED = [(2.0, 120), (0.5, 120)]


def excludes_one(layout, exposed, ratio):
    """Whether the interval that an analysis would report lies on the true side of 1."""
    x = np.asarray(exposed, dtype=float)[:, None]
    fitted = fit(layout, x)
    if fitted.aliased[0]:
        return False
    if fitted.separated[0]:
        lower, upper = profile_interval(layout, x, fit(layout, x, firth=True), 0, 0.95)
    else:
        lower, upper = fitted.coef[0] + np.array([-Z, Z]) * np.sqrt(fitted.cov[0, 0])
    return bool(lower > 0 if ratio > 1 else upper < 0)


def as_rows(cases, controls, **more):
    return Rows(case=np.arange(len(cases) + len(controls)) < len(cases), **more), np.concatenate([cases, controls])


def as_sets(exposed):
    """Each row of `exposed` is a set, with its case first."""
    sets, member = np.indices(exposed.shape).reshape(2, -1)
    return Sets(case=member == 0, sets=sets), exposed.ravel()


def among_cases(exposed, ratio):
    return ratio * exposed / (ratio * exposed + 1 - exposed)


def unmatched(rng, cases, exposed, ratio, controls, **_):
    return as_rows(rng.random(cases) < among_cases(exposed, ratio), rng.random(cases * controls) < exposed)


def matched(rng, cases, exposed, ratio, controls, correlation=0, **_):
    chance = np.full((cases, 1), exposed)
    if correlation:
        chance = rng.beta(exposed * (1 / correlation - 1), (1 - exposed) * (1 / correlation - 1), (cases, 1))
    chances = np.hstack([among_cases(chance, ratio), *[chance] * controls])
    return as_sets(rng.random(chances.shape) < chances)


def cohort(rng, size, exposed, risk0, risk1):
    """Exposure and onset time, in order of onset. Follow-up ends at time 1."""
    x = rng.random(size) < exposed
    onset = rng.exponential(size=size) / -np.log1p(-np.where(x, risk1, risk0))
    order = np.argsort(onset)
    return x[order], onset[order]


def risk_sets(rng, x, onset, controls):
    cases = np.arange((onset < 1).sum())[:, None]
    while True:  # controls are drawn without replacement within a set
        drawn = np.sort(rng.integers(cases + 1, len(x), (len(cases), 4 * controls)), axis=1)
        rank = np.where(np.diff(drawn, prepend=-1) > 0, rng.random(drawn.shape), 2)
        chosen = np.argsort(rank, axis=1)[:, :controls]
        if (np.take_along_axis(rank, chosen, axis=1) < 2).all():
            return as_sets(x[np.hstack([cases, np.take_along_axis(drawn, chosen, axis=1)])])


def case_base(rng, x, onset, size):
    cases, subcohort = np.flatnonzero(onset < 1), rng.permutation(len(x))[:size]
    return as_rows(x[cases], x[subcohort], cluster=np.concatenate([cases, subcohort]))


def nested(rng, size, exposed, ratio, controls, baseline_risk, **_):
    return risk_sets(rng, *cohort(rng, size, exposed, baseline_risk, 1 - (1 - baseline_risk) ** ratio), controls)


def case_cohort(rng, size, cases, exposed, ratio, controls, baseline_risk, target=None, **_):
    if target:
        return case_base(rng, *cohort(rng, size, exposed, baseline_risk, baseline_risk * ratio), cases * controls)
    x, onset = cohort(rng, size, exposed, baseline_risk, 1 - (1 - baseline_risk) ** ratio)
    subcohort = rng.permutation(size) < cases * controls
    kept = subcohort | (onset < 1)
    time = np.minimum(onset[kept], 1)
    return CaseCohort(case=time < 1, time=time, subcohort=subcohort[kept], cohort_size=size), x[kept]


def simulated_power(question, cases, cohort_size, studies, seed):
    rng = np.random.default_rng(seed)
    draw = {"unmatched": unmatched, "matched": matched, "nested": nested, "case_cohort": case_cohort}
    samples = (draw[question["design"]](rng, cases=cases, size=cohort_size, **question) for _ in range(studies))
    return float(np.mean([excludes_one(*sample, question["ratio"]) for sample in samples]))


def simulated_comparison(hazard_ratio, cases, studies, seed):
    """Each scheme's power in FIXED_COHORT, with one control for each case."""
    rng = np.random.default_rng(seed)
    risk0, risk1 = -np.expm1(-0.4), -np.expm1(-0.4 * hazard_ratio)
    found = []
    for _ in range(studies):
        x, onset = cohort(rng, round(cases / (0.3 * risk1 + 0.7 * risk0)), 0.3, risk0, risk1)
        ill, time = x[onset < 1], np.minimum(onset, 1)
        samples = {
            "risk_set": risk_sets(rng, x, onset, 1),
            "density": as_rows(ill, rng.choice(x, cases, p=time / time.sum())),
            "mid_period": as_rows(ill, rng.permutation(x[onset > 0.5])[:cases]),
            "case_cohort": case_base(rng, x, onset, cases),
            "cumulative": as_rows(ill, rng.permutation(x[onset > 1])[:cases]),
        }
        found.append([excludes_one(*sample, hazard_ratio) for sample in samples.values()])
    return dict(zip(samples, np.mean(found, axis=0).tolist(), strict=True))


def main():
    rows = []
    for design, sizes in DESIGNS:
        for (exposed, ratio, controls), cases in zip(EFFECTS, sizes, strict=True):
            question = design | {"exposed": exposed, "ratio": ratio, "controls": controls}
            planned = power(**question, cases=cases)
            simulated = simulated_power(question, cases, planned.cohort_size, STUDIES, seed=len(rows))
            rows.append({"question": question, "cases": cases, "simulated": simulated})
            print(*question.values(), cases, f"{planned.power:.3f} {simulated:.3f}", planned.formula_power)
    compared = [
        {
            "scenario": FIXED_COHORT | {"hazard_ratio": ratio},
            "cases": cases,
            "simulated": simulated_comparison(ratio, cases, STUDIES, seed=0),
        }
        for ratio, cases in COMPARED
    ]
    stored = {"studies": STUDIES, "power": rows, "comparisons": compared}
    Path(__file__).with_suffix(".json").write_text(json.dumps(stored, indent=1) + "\n")


if __name__ == "__main__":
    main()
