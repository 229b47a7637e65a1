"""The tidy ratios that other records imply: those of periods, and all those of a result that stores none."""

from typing import TYPE_CHECKING, Any

from ccadvisor import wording
from ccadvisor.facts.estimates import Estimate, Term
from ccadvisor.facts.ratios import ADJUSTED, CRUDE, Ratio

if TYPE_CHECKING:
    from ccadvisor.facts.result import ResultFacts

COMPLETE_ROWS = "complete rows"
NOT_ESTIMABLE = "The data hold no information on this ratio."
_NONE = Estimate(ratio=None, lower=None, upper=None)


def tidy_ratios(facts: "ResultFacts") -> tuple[Ratio, ...]:
    """The stored rows, or those that the terms and subgroups imply, followed by the periods and the complete rows."""
    return (*(facts.estimates or [*_overall(facts), *_subgroups(facts)]), *_periods(facts), *_complete_rows(facts))


def _level(facts: "ResultFacts", term: Term) -> str | None:
    return term.level or next(iter(facts.model.predictors[0].levels[1:]), None)


def _row(facts: "ResultFacts", estimate: Estimate | None, level: str | None, crude: bool, **more: Any) -> Ratio:
    exposure, *covariates = facts.model.predictors
    adjusted_for = [] if crude else [predictor.column for predictor in covariates]
    return Ratio(
        **{name: getattr(estimate or _NONE, name) for name in Estimate.model_fields},
        exposure=exposure.column,
        level=level,
        form=exposure.form,
        per=None if level else exposure.per or wording.per(facts.study.unit(exposure.column)),
        model=ADJUSTED if adjusted_for or (facts.estimates and facts.study.covariates) else CRUDE,
        adjusted_for=adjusted_for,
        note="" if estimate else NOT_ESTIMABLE,
        **more,
    )


def _overall(facts: "ResultFacts") -> list[Ratio]:
    terms, model = facts.exposure_terms, facts.model
    lines = {line.level: line for line in facts.description if line.column == terms[0].column}

    def counts(level: str | None) -> dict[str, Any]:
        if level in lines and level is not None:
            return {"cases": lines[level].cases.n, "controls": lines[level].controls.n}
        controls = facts.counts.subcohort or facts.counts.controls
        return {} if level else {"cases": facts.counts.cases, "controls": controls}

    rows = []
    for crude in [True] * (len(model.predictors) > 1 and terms[0].crude is not None) + [False]:
        penalised = model.crude_penalised if crude else model.penalised
        for first in model.predictors[0].levels[:1]:
            one = Estimate(ratio=1, lower=None, upper=None)
            rows.append(_row(facts, one, first, crude, reference=True, penalised=penalised, **counts(first)))
        for term in terms:
            own, level = term.crude if crude else term, _level(facts, term)
            more = {"p_value": None if crude else term.p_value, "interval": term.interval, "penalised": penalised}
            rows.append(_row(facts, own, level, crude, **more, **counts(level)))
    return rows


def _periods(facts: "ResultFacts") -> list[Ratio]:
    check = facts.checks.hazard_ratio
    if check is None:
        return []
    terms = facts.exposure_terms
    return [
        _row(
            facts,
            series.by_period[at],
            _level(facts, term),
            False,
            kind="period",
            by=facts.study.time,
            group=period.label,
            cases=None if _level(facts, term) else period.cases,
            p_value=_p_value(series.by_period[at], facts),
            p_heterogeneity=check.departure.p_value,
            penalised=check.penalised,
            cautions=check.cautions_in(at),
        )
        for at, period in enumerate(check.periods)
        for term, series in zip(terms, check.series, strict=False)
    ]


def _complete_rows(facts: "ResultFacts") -> list[Ratio]:
    """The main model once more, where it kept rows that lack a value."""
    complete = facts.missing_data and facts.missing_data.complete_rows
    if not complete or COMPLETE_ROWS in facts.study.analyses:
        return []
    shared = {"analysis": COMPLETE_ROWS, "interval": complete.interval, "penalised": complete.penalised}
    return [
        _row(facts, ratio, _level(facts, term), False, p_value=ratio and ratio.p_value, **shared)
        for term, ratio in zip(facts.exposure_terms, complete.ratios, strict=True)
    ]


def _p_value(estimate: Estimate | None, facts: "ResultFacts") -> float | None:
    return estimate.wald_p_value(facts.study.confidence) if estimate else None


def _subgroups(facts: "ResultFacts") -> list[Ratio]:
    """A stored measure names the subgroup and the level only in its labels."""
    rows, terms = [], facts.exposure_terms
    measures = [measure for measure in facts.measures if measure.id == "subgroups"]
    for column, measure in zip(facts.study.subgroups, measures, strict=False):
        for group, _ in measure.table.rows if measure.table else ():
            name = f"{facts.study.label(column)} {group}"
            for term in terms:
                start = f"{name}: {facts.study.label(term.column)}, {term.level} versus "
                for value in (v for v in measure.values if v.label == name or v.label.startswith(start)):
                    own = Estimate(ratio=value.value, lower=value.lower, upper=value.upper)
                    where = {"kind": "subgroup", "by": column, "group": group, "p_heterogeneity": measure.p_value}
                    rows.append(_row(facts, own, _level(facts, term), False, **where))
    return rows
