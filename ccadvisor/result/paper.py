"""A paper's further estimates: the one loop over analyses, exposures and forms. The data are opened only once."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any

import numpy as np

from ccadvisor import progress
from ccadvisor.advice.engine import advice_for
from ccadvisor.analysis.estimate import Estimated, estimate
from ccadvisor.checks.assess import Assessment, assess
from ccadvisor.checks.context import Context
from ccadvisor.checks.design import ignored_matching
from ccadvisor.checks.imputed import assess_imputed
from ccadvisor.data.exposures import exposures_among
from ccadvisor.data.prepare import Prepared, prepare
from ccadvisor.data.roles import Opened
from ccadvisor.facts.advice import ESTIMAND_NAMES, Estimand
from ccadvisor.facts.estimates import Finding
from ccadvisor.facts.ratios import MAIN, DoseCurve, Ratio, Variation
from ccadvisor.result.batch import in_batches
from ccadvisor.result.missing import missing_facts, with_imputations
from ccadvisor.result.tables import FAILURES, breakdowns, by_model, not_given
from ccadvisor.study.paper import MOST_CHECKED
from ccadvisor.study.study import Study


@dataclass
class Paper:
    """What has been found so far. `known` are the findings of the main analysis, which are not repeated."""

    opened: Opened
    estimand: str
    known: tuple[Finding, ...]
    estimates: list[Ratio] = field(default_factory=list)
    curves: list[DoseCurve] = field(default_factory=list)
    variations: list[Variation] = field(default_factory=list)
    told: set[Finding] = field(default_factory=set)

    def add(self, analysis: str, prepared: Prepared, estimated: Estimated, in_full: bool) -> None:
        """One exposure in one form: each model, and if `in_full` the subgroups, subtypes and joint effects."""
        rows, curves = by_model(prepared, estimated, analysis)
        rows += breakdowns(prepared, estimated, analysis) if in_full else []
        self.estimates += rows
        self.curves += curves

    def run(self, analysis: str, study: Study, in_full: bool) -> None:
        """The whole analysis of a study with one exposure in one form. If it fails, its row says why."""
        try:
            advice = advice_for(study)
            prepared = with_imputations(prepare(self.opened, advice, doubting=in_full), advice)
            estimated = estimate(prepared.rows, prepared.design)
            check = assess_imputed if prepared.rows.imputations else assess
            assessed = check(Context.of(prepared, advice), estimated) if in_full and analysis == MAIN else None
            self.add(analysis, prepared, estimated, in_full)
        except FAILURES as failure:
            self.estimates.append(not_given(failure, study, analysis=analysis))
            return
        findings = [*prepared.findings, *missing_facts(prepared, estimated)[1], *estimated.findings]
        findings += ignored_matching(prepared.rows, prepared.design) if analysis != MAIN else ()
        self.tell(analysis, study, prepared.design.estimand, findings, assessed)

    def tell(
        self,
        analysis: str,
        study: Study,
        estimand: Estimand,
        findings: list[Finding],
        assessed: Assessment | None = None,
    ) -> None:
        """Record what there is to know about one exposure in one form."""
        findings = [one for one in findings if one not in self.known or one.id == "missing_by_outcome"]
        # What reading noticed in one column is repeated by every later analysis of the table.
        findings = [
            one
            for one in findings
            if one not in self.told or not set(one.columns).isdisjoint(study.columns()) or not one.columns
        ]
        self.told.update(findings)
        if estimand != self.estimand:
            message = f"These ratios estimate the {ESTIMAND_NAMES[estimand]}, unlike the main ones."
            findings.append(Finding(id="other_estimand", message=message))
        verdicts = [(a.id, a.verdict) for a in assessed.assumptions if a.required] if assessed else []
        if findings or assessed:
            where = {"analysis": analysis, "exposure": study.exposure, "form": _form(study)}
            self.variations.append(Variation(**where, checked=bool(assessed), verdicts=verdicts, findings=findings))


def paper_facts(opened: Opened, study: Study, prepared: Prepared, estimated: Estimated) -> dict[str, Any]:
    """The fields of the result that hold the tidy table. `prepared` and `estimated` are the main analysis."""
    paper = Paper(replace(opened, data=None), prepared.design.estimand, (*prepared.findings, *estimated.findings))
    paper.add(MAIN, prepared, estimated, in_full=True)
    for analysis, whole in {MAIN: study, **{name: study.variation(name) for name in study.analyses}}.items():
        opened.codings.fixed = analysis != MAIN
        runs = list(_one_at_a_time(whole, exposures_among(opened.table.names, whole)))
        checked = max(number for number, (_, in_full) in enumerate(runs) if in_full) + 1
        batched = chain([None] * checked, in_batches(paper.opened, analysis, [one for one, _ in runs[checked:]]))
        for number, ((one, in_full), found) in enumerate(zip(runs, batched, strict=True)):
            if number or analysis != MAIN:
                progress.announce("Fitting the further models", number / len(runs))
            if found:
                paper.estimates += found.estimates
                paper.tell(analysis, one, found.estimand, found.findings)
            elif number or analysis != MAIN:
                paper.run(analysis, one, in_full)
    return {
        "estimates": tuple(_with_q_values(paper.estimates)),
        "curves": tuple(paper.curves),
        "variations": tuple(paper.variations),
    }


def _one_at_a_time(study: Study, exposures: list[str]) -> Iterator[tuple[Study, bool]]:
    """The study for each exposure in each of its forms, and whether that is analysed in full."""
    for place, column in enumerate(exposures):
        for at, form in enumerate(study.forms_of(column) or [""]):
            forms = study.forms_with([column]) | ({column: (form,)} if at else {})
            changes = {"exposure": column, "exposures": (column,), "forms": forms, "analyses": {}, "describe": ()}
            yield study.model_copy(update=changes), not at and place < MOST_CHECKED


def _form(study: Study) -> str | None:
    return next(iter(study.forms_of(str(study.exposure))), None)


def _with_q_values(rows: list[Ratio]) -> list[Ratio]:
    """Benjamini and Hochberg's, over the first form of each exposure that has a p-value in an analysis and a model."""
    first: dict[tuple[str, str], str | None] = {}
    families: dict[tuple[str, str], dict[tuple[str | None, ...], float]] = defaultdict(dict)
    for row in rows:
        own = first.setdefault((row.analysis, row.exposure), row.form) == row.form
        if own and row.kind == "overall" and row.p_overall is not None:
            families[row.analysis, row.model][row.fit] = row.p_overall
    q_values: dict[tuple[str | None, ...], float] = {}
    for family in (family for family in families.values() if len(family) > 1):
        order = sorted(family, key=family.__getitem__, reverse=True)
        scaled = [family[fit] * len(order) / rank for fit, rank in zip(order, range(len(order), 0, -1), strict=True)]
        q_values.update(zip(order, np.minimum.accumulate(scaled).tolist(), strict=True))
    return [row if (q := q_values.get(row.fit)) is None else row.model_copy(update={"q_value": q}) for row in rows]
