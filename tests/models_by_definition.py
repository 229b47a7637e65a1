"""Small random studies, and their likelihoods written straight from the definitions with no thought for speed."""

from dataclasses import fields
from itertools import combinations

import numpy as np
from scipy.optimize import linprog

from ccadvisor.models.layouts import CaseCohort, Cohort, Rows, Sets

KINDS = ("pairs", "strata", "logit", "poisson", "cox", "late_entry", "prentice", "lin_ying")


def study(kind, seed, size=60, columns=3, effect=0.5):
    """A layout and its matrix: rare and common binary columns and a continuous one, in turn."""
    rng = np.random.default_rng(seed)
    makers = (lambda: rng.random(size) < 0.4, lambda: rng.normal(size=size).round(2), lambda: rng.random(size) < 0.2)
    x = np.column_stack([makers[j % 3]() for j in range(columns)]).astype(float)
    eta = x @ (effect * rng.choice([-1, 1], columns))
    case = rng.logistic(size=size) < eta - 0.4
    case[:2] = True, False
    if kind == "pairs":
        sets = rng.integers(0, size // 3, size) * 7
        draw = eta + rng.gumbel(size=size)
        return Sets(case=np.array([draw[i] == draw[sets == s].max() for i, s in enumerate(sets)]), sets=sets), x
    if kind == "strata":
        return Sets(case=case, sets=rng.permutation(size) % max(size // 6, 1)), x
    if kind in ("logit", "poisson"):
        return Rows(case=case, link="logit" if kind == "logit" else "log"), x
    entry = rng.integers(0, 4, size).astype(float)
    time = np.ceil(rng.exponential(6 * np.exp(-eta)))
    if kind == "cox":
        return Cohort(case=case, time=time), x
    if kind == "late_entry":
        return Cohort(case=case, time=entry + time, entry=entry, strata=rng.integers(0, 2, size) * 5), x
    subcohort = ~case | (rng.random(size) < 0.3)
    return CaseCohort(case=case, time=entry + time, entry=entry, subcohort=subcohort, method=kind, cohort_size=5000), x


def expanded(layout, x):
    """The same study with every counted row written out as different people."""
    count = layout.count.astype(int)
    rows = np.repeat(np.arange(len(x)), count)
    copy = np.concatenate([np.arange(n) for n in count])
    values = {field.name: getattr(layout, field.name) for field in fields(layout)}
    values = {name: v[rows] if isinstance(v, np.ndarray) else v for name, v in values.items()}
    for unit in ("cluster", "person"):
        if values.get(unit) is not None:
            values[unit] = values[unit] * count.max() + copy
    return type(layout)(**values | {"count": None}), x[rows]


def choices(layout, x):
    """The likelihood as choices: what was observed (a row for each tied case), what could have been, and weights."""
    case = layout.case
    if isinstance(layout, Rows):
        for y, z in zip(case, np.column_stack([np.ones(len(x)), x]), strict=True):
            yield (y * z)[None], np.array([0 * z, z]), np.ones(2)
    elif isinstance(layout, Sets):
        for code in np.unique(layout.sets):
            z, y = x[layout.sets == code], case[layout.sets == code]
            totals = np.array([z[list(chosen)].sum(axis=0) for chosen in combinations(range(len(z)), y.sum())])
            yield z[y].sum(axis=0)[None], totals, np.ones(len(totals))
    else:
        strata = np.zeros(len(x)) if layout.strata is None else layout.strata
        entry = np.full(len(x), -np.inf) if layout.entry is None else layout.entry
        for stratum, t in set(zip(strata[case], layout.time[case], strict=True)):
            tied = case & (layout.time == t) & (strata == stratum)
            weight = 1.0 * ((entry < t) & (t <= layout.time) & (strata == stratum))
            if isinstance(layout, CaseCohort) and layout.method == "prentice":
                weight *= layout.subcohort | tied
            elif isinstance(layout, CaseCohort):
                weight[~case] *= (layout.cohort_size - case.sum()) / (~case).sum()
            for k in range(tied.sum()):
                yield x[tied], x[weight > 0], (weight * (1 - tied * k / tied.sum()))[weight > 0]


def likelihood_of(layout, x):
    """A function from coefficients (after the intercept, for Rows) to log likelihood, score and information."""
    listed = list(choices(layout, x))

    def poisson(coef):
        z = np.column_stack([np.ones(len(x)), x])
        mean = np.exp(z @ coef)
        return layout.case @ z @ coef - mean.sum(), (layout.case - mean) @ z, (z.T * mean) @ z

    def chosen(coef):
        loglik, score, information = 0.0, 0.0, 0.0
        for observed, options, weight in listed:
            gaps = options - observed.mean(axis=0)
            top = (gaps @ coef).max()
            odds = weight * np.exp(gaps @ coef - top)
            chance = odds / odds.sum()
            centred = gaps - chance @ gaps
            loglik -= np.log(odds.sum()) + top
            score = score - chance @ gaps
            information = information + (centred.T * chance) @ centred
        return loglik, score, information

    return poisson if getattr(layout, "link", "") == "log" else chosen


def runs_off(layout, x):
    """By linear programming: whether each coefficient can fall, and rise, for ever at no loss of likelihood."""
    gaps = np.vstack([options - row for observed, options, _ in choices(layout, x) for row in observed])
    if getattr(layout, "link", "") == "log":
        gaps = np.vstack([gaps, np.column_stack([np.ones(len(x)), x])])
    gaps = np.unique(gaps.round(12), axis=0)
    axes = np.eye(gaps.shape[1])[-x.shape[1] :]
    ends = [[linprog(side * axis, gaps, np.zeros(len(gaps)), bounds=(-1, 1)).fun for side in (1, -1)] for axis in axes]
    return np.array(ends) < -1e-7
