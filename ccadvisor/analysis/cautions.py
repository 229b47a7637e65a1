"""Findings about the fit itself: terms set aside, separation, thin data and awkward units."""

from collections.abc import Iterable, Sequence

import numpy as np

from ccadvisor import wording
from ccadvisor.advice.design import Design
from ccadvisor.analysis.model import Column, Model, people_recur
from ccadvisor.analysis.solve import Solution
from ccadvisor.arrays import Flags, Floats, Ints
from ccadvisor.data.observations import Factor, Observations
from ccadvisor.data.referents import dated
from ccadvisor.data.sets import varies
from ccadvisor.errors import DataError
from ccadvisor.facts.estimates import Finding
from ccadvisor.models.fitting import estimable
from ccadvisor.study.study import Study

FEW_IN_CELL = 5
FEW_CASES_PER_TERM = 7
FEW_INFORMATIVE_SETS = 15
FEW_CLUSTERS = 30
_SOME_THEN_ALL = slice(5_000), slice(None)  # where the first rows hold enough, the rest need not be counted


def set_aside(model: Model, aliased: Flags, rows: Observations, study: Study) -> list[Finding]:
    """One finding for the covariates that cannot be estimated. An exposure that cannot be is refused."""
    width = model.exposure_width
    if aliased[:width].any():
        where = "a set" if rows.sets is not None else "the people compared with any one case"
        raise DataError(
            f"The exposure, {_named(model, np.flatnonzero(aliased[:width]))}, never varies within {where}, so its "
            "ratio cannot be estimated. A factor that was matched or stratified on cannot be the exposure: choose "
            "another, or merge its levels."
        )
    constant = [factor.column for factor in rows.covariates if np.ptp(factor.bounds) == 0]
    lost = [int(i) for i in np.flatnonzero(aliased) if model.columns[i].name not in (None, *constant)]
    matched = [i for i in lost if rows.sets is not None and not varies(model.x[:, i], rows.sets).any()]
    entangled = _entangled(model, [i for i in lost if i not in matched])
    redundant = [i for i in lost if i not in matched + entangled]
    reasons = [
        (wording.quoted(constant), "it has one value in every row"),
        (_named(model, matched), "it never varies within a set, so the matching already controls it"),
        (_named(model, redundant), "it is collinear with other covariates or with the strata"),
        (
            _named(model, entangled),
            f"it is collinear with the exposure. The data cannot tell the two apart, so the ratio for "
            f"'{study.exposure}' is not adjusted for it and may belong to either",
        ),
    ]
    message = " ".join(f"Set aside {names}: {reason}." for names, reason in reasons if names)
    columns = dict.fromkeys([*constant, *(model.columns[i].name for i in lost)])
    findings = [Finding(id="term_not_estimable", message=message, columns=[*columns], serious=bool(entangled))]
    return findings if message else []


def _entangled(model: Model, lost: list[int]) -> list[int]:
    """Those of the aliased columns that could be estimated were the exposure not in the model."""
    if not lost:
        return []
    width = model.exposure_width
    without_exposure = estimable(model.layout, model.x[:, width:])
    return [index for index in lost if without_exposure[index - width]]


def separation(main: Solution) -> list[Finding]:
    """Names the terms whose ordinary estimates are infinite. Only an exposure among them brings Firth's penalty."""
    indices = np.flatnonzero(main.separated)
    if not len(indices):
        return []
    columns = _columns(main.model.columns[i] for i in indices)
    message = (
        f"The data are separated on {_named(main.model, indices)}: some pattern of values occurs only among cases or "
        "only among the others, so the ordinary estimate is zero or infinite."
    )
    if main.exact:
        message += " Rely on the exact confidence limit nearer 1."
        return [Finding(id="empty_cell", message=message, columns=columns)]
    if main.fit.firth:
        message += " All estimates are Firth-penalised."
        width = main.model.exposure_width
        if len(turned := np.flatnonzero(main.runs_off[:width] * main.fit.coef[:width] < 0)):
            reversal = (
                f"The penalty alone put the ratio for {_named(main.model, turned)} on the other side of 1 from the "
                "data, because one group is so small. Report its counts, and neither that ratio nor its interval."
            )
            reversed_ = Finding(id="reversed_by_penalty", message=reversal, columns=columns[:1])
            return [Finding(id="separation", message=message, columns=columns), reversed_]
        message += (
            " For a separated term, rely on the confidence limit nearer 1; the estimate itself owes much to the "
            "penalty."
        )
        return [Finding(id="separation", message=message, columns=columns)]
    message += (
        " Those terms are not reported. The exposure's ratio is finite and adjusted for them: the rows with that "
        "pattern add nothing to it. For penalised ratios of all terms, give firth = true."
    )
    return [Finding(id="separated_covariate", message=message, columns=columns, serious=False)]


def inexact(main: Solution, crude: Solution, design: Design) -> list[Finding]:
    """Says so where exact intervals were asked for and cannot be had."""
    if main.study.interval != "exact" or main.exact:
        return []
    reason = "need groups of exposure in one table or in matched pairs, with no covariates and independent rows"
    if design.estimator not in ("logistic", "conditional_logistic"):
        reason = "are given only for the odds ratio of ordinary or conditional logistic regression, which this is not"
    message = (
        f"Exact intervals {reason}. {'Only the crude ratio has one' if crude.exact else 'They were not used'}; the "
        f"main ratio has a {'profile-likelihood' if main.by_profile else 'Wald'} interval."
    )
    return [Finding(id="not_exact", message=message, serious=False)]


def of_regular_fit(model: Model, rows: Observations, design: Design) -> list[Finding]:
    """All that there is to say of an unweighted model with Wald intervals, in which every ratio is finite."""
    findings = dependence(model, False, rows, design) + thin_data(model.columns, False, rows, design)
    return findings + awkward_units(_columns(model.columns), rows) + unused_units(design.study)


def unremarkable(exposure: Factor, rows: Observations) -> bool:
    """Whether a numeric exposure, in sets with one case and no counts, is sure to be neither thin nor awkward."""
    assert rows.sets is not None
    values = exposure.values
    if np.count_nonzero(varies(values, rows.sets) & rows.case) < FEW_INFORMATIVE_SETS:
        return False
    if exposure.kind == "continuous":
        return _handy(np.ptp(values))
    return bool(np.bincount(2 * exposure.groups[0] + rows.case, minlength=4).min() >= FEW_IN_CELL)


def dependence(model: Model, widened: bool, rows: Observations, design: Design) -> list[Finding]:
    """Says why intervals are wider than the standard errors imply, or why they may be too narrow."""
    findings, layout = [], model.layout
    if widened and design.estimator == "robust_poisson":
        message = (
            "A group has so few non-cases that the robust variance is too small. The intervals and p-values allow for "
            "that, and so are wider and larger than other programs give."
        )
        findings.append(Finding(id="few_non_cases", message=message, columns=[rows.exposure.column], serious=False))
    elif widened and not design.series:  # there the larger of two variances is the method, and no news
        id, cause = "interval_widened", "Some people appear more than once, which the usual variance ignores."
        if design.self_matched and not people_recur(rows, design):
            id, cause = "overdispersion", "Cases of one day may share their exposure, and an excess risk too."
        elif design.clustered:
            cause = (
                "A variance clustered on the person alone is too small in matched sets, whose members are not "
                "independent."
            )
        message = f"{cause} The intervals allow for that, and so are wider than other programs give."
        findings.append(Finding(id=id, message=message, serious=False))
    if people_recur(rows, design) and not layout.robust:
        message = (
            f"Some people in column '{design.study.person}' have several rows with different counts, so the intervals "
            "cannot allow for them and are probably too narrow. Expand the counts into rows, each with its own id."
        )
        findings.append(Finding(id="unclustered_people", message=message))
    if "moment" in design.units and not dated(rows):
        message = (
            "If cases share one exposure series, as with the weather, the intervals are probably too narrow, because "
            "those of one day are not independent. Give time, the date of every period, so that this is allowed for."
        )
        findings.append(Finding(id="possible_shared_series", message=message, serious=_sets_repeat(rows)))
    if rows.person is not None:
        findings += few_clusters(rows, design)
    elif design.recurrent and design.estimand == "rate_ratio":
        message = (
            "The outcome recurs but no person column is given, so episodes of one person count as independent and "
            "the intervals are probably too narrow. Give person."
        )
        findings.append(Finding(id="unclustered_episodes", message=message))
    elif design.scheme.tested or (design.estimand == "odds_ratio" and design.drawn_over_time):
        who = "someone who was tested" if design.scheme.tested else "a control who was drawn"
        message = f"In this design {who} more than once makes the interval too narrow. If any was, give person."
        findings.append(Finding(id="possible_reuse", message=message, serious=False))
    return findings


def few_clusters(rows: Observations, design: Design) -> list[Finding]:
    """A variance that is clustered by person needs enough people with an episode."""
    if rows.person is None or not design.recurrent:
        return []
    if rows.weight[rows.case][_first(rows.person[rows.case])].sum() >= FEW_CLUSTERS:
        return []
    message = (
        f"Fewer than {FEW_CLUSTERS} people had an episode. With so few, intervals clustered by person tend "
        "to be too narrow."
    )
    return [Finding(id="few_clusters", message=message)]


def _first(codes: Ints) -> Ints:
    return np.unique(codes, return_index=True)[1]


def _sets_repeat(rows: Observations) -> bool:
    """Whether sets hold the very same exposures as others far more often than they would if shuffled."""
    assert rows.sets is not None
    informative = varies(rows.exposure.values, rows.sets)
    values, sets = rows.exposure.values[informative], rows.sets[informative]
    cases, weight = sets[rows.case[informative]], rows.weight[informative & rows.case]
    if not len(cases):
        return False
    copies = np.repeat(np.arange(len(cases)), np.minimum(weight, 3).astype(np.intp))
    hashes = np.sin(values / values.std())
    own = np.bincount(sets, hashes)
    shuffled = [np.bincount(sets, np.random.default_rng(seed).permutation(hashes)) for seed in (1, 2, 3)]
    by_chance = np.choose(np.arange(len(copies)) % 3, [one[cases][copies] for one in shuffled])
    return bool(len(np.unique(own[cases].round(9))) < len(np.unique(by_chance.round(9))) / 2)


def thin_data(columns: Sequence[Column], penalised: bool, rows: Observations, design: Design) -> list[Finding]:
    """Warnings that large-sample estimates and intervals may mislead."""
    study, findings = design.study, []
    cases, others = rows.weight * rows.case, rows.weight * ~rows.case
    of_risks = design.estimator == "robust_poisson"  # whose variance comes from the non-cases
    sides = [cases] if design.whole and not of_risks else [cases, others]
    modelled = {column.name for column in columns}
    thin = [
        factor.column
        for factor in (rows.exposure, *rows.covariates)
        if factor.column in modelled
        and factor.kind != "continuous"
        and any(_thin_level(factor.groups[0], side) for side in sides)
    ]
    few = max(FEW_IN_CELL, study.mask_below or 0)
    counted = "cases or non-cases" if of_risks else "cases" if design.whole else "cases or controls"
    signs = [f"a level of {wording.quoted(thin)} has fewer than {few} {counted}"] if thin else []
    few_cases = min(side.sum() for side in sides) < FEW_CASES_PER_TERM * len(columns)
    if few_cases:
        signs.append(f"there are fewer than {FEW_CASES_PER_TERM} {counted} for each coefficient")
    few_sets = rows.sets is not None and all(
        cases[part] @ varies(rows.exposure.values[part], rows.sets[part]) < FEW_INFORMATIVE_SETS
        for part in _SOME_THEN_ALL
    )
    if few_sets:
        signs.append(f"fewer than {FEW_INFORMATIVE_SETS} cases are in sets whose members differ in exposure")
    if signs:
        mergeable = any(len(f.levels or ()) > 2 for f in (rows.exposure, *rows.covariates) if f.column in thin)
        remedy = "Compare with firth = true" + ", or merge levels" * mergeable + "."
        remedy = "The penalty lessens this bias." if penalised else remedy
        message = f"The data are sparse: {wording.listed(signs)}. Ratios may be biased away from 1. {remedy}"
        serious = bool(few_cases or few_sets or study.exposure in thin)
        findings.append(Finding(id="sparse_data", message=message, columns=thin, serious=serious))
    return findings


def _thin_level(codes: Ints, weight: Floats) -> bool:
    levels = codes.max() + 1
    return all(np.bincount(codes[part], weight[part], levels).min() < FEW_IN_CELL for part in _SOME_THEN_ALL)


def awkward_units(reported: Sequence[str], rows: Observations) -> list[Finding]:
    """Flags continuous columns whose unit is far larger or smaller than their spread."""
    spread = {
        f.column: np.ptp(f.bounds) for f in (rows.exposure, *rows.covariates) if f.kind == "continuous" and not f.spline
    }
    columns = [column for column in reported if not _handy(spread.get(column, 1))]
    message = (
        f"One unit of {wording.quoted(columns)} is far from the range of its values, so the ratio per unit is "
        "extreme or nearly 1. In forms, give it a step that readers can picture, such as 'per 10' or 'per sd'."
    )
    return [Finding(id="awkward_units", message=message, columns=columns, serious=False)] if columns else []


def _handy(spread: float) -> bool:
    return bool(0.1 <= spread <= 1e5)


def unused_units(study: Study) -> list[Finding]:
    """Flags units that are multiples, such as '5 kg'."""
    columns = [column for column in study.units if study.unit(column) is None]
    message = (
        f"units gives {wording.quoted(study.units[column] for column in columns)} for {wording.quoted(columns)}, but a "
        "unit only labels a column and never rescales it, so that label was not used. Ratios are per 1 of the values "
        "as they are stored. Give the unit of those values, and for another step give forms, such as 'per 5'."
    )
    finding = Finding(id="unit_not_used", message=message, columns=columns, serious=study.exposure in columns)
    return [finding] if columns else []


def _columns(columns: Iterable[Column]) -> list[str]:
    return list(dict.fromkeys(column.name for column in columns if column.name))


def _named(model: Model, indices: Iterable[int]) -> str:
    """Whole columns by name, and levels where only some of a column's are meant."""
    chosen = [model.columns[index] for index in indices]
    names = []
    for name in _columns(chosen):
        levels = [str(column.level) for column in chosen if column.name == name]
        whole = len(levels) == sum(column.name == name for column in model.columns)
        names.append(f"'{name}'" if whole else f"'{name}' (level {wording.listed(levels)})")
    return wording.listed(names + ["the adjustment for time"] * any(column.name is None for column in chosen))
