"""Further exposures in matched sets, fitted together. Each gets the rows and findings that it would get alone.

An exposure or a design that is not provided for here is passed over, and takes the ordinary path.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from scipy.special import chdtrc

from ccadvisor.advice.design import Design, resolve
from ccadvisor.advice.engine import advice_for
from ccadvisor.analysis import cautions
from ccadvisor.analysis.inference import wald
from ccadvisor.analysis.model import build_model
from ccadvisor.analysis.ratios import compared, level_rows
from ccadvisor.analysis.solve import solve
from ccadvisor.arrays import Flags, Floats
from ccadvisor.data.exclusions import Ledger
from ccadvisor.data.forms import refuse_disguised_table, with_forms
from ccadvisor.data.observations import Factor, Observations
from ccadvisor.data.prepare import prepare_complete
from ccadvisor.data.reference import doubtful_reference
from ccadvisor.data.roles import Opened, Read, read_roles
from ccadvisor.facts.advice import Estimand
from ccadvisor.facts.estimates import Finding
from ccadvisor.facts.ratios import Ratio
from ccadvisor.models.layouts import Sets
from ccadvisor.models.many_exposures import ManyExposures
from ccadvisor.result.tables import FAILURES, models_of
from ccadvisor.study.forms import read_form
from ccadvisor.study.study import Study

_CELLS = 400_000  # of the model matrices that are fitted at once, few enough to stay in the processor's cache


@dataclass(frozen=True)
class Batched:
    """What one exposure adds to a paper."""

    estimand: Estimand
    estimates: list[Ratio]
    findings: list[Finding]


@dataclass(frozen=True)
class _Exposure:
    """`values` cover the shared rows, with NaN in those that its analysis lacks. `rows` are None if it lacks none."""

    study: Study
    factor: Factor
    values: Floats
    rows: Observations | None
    findings: list[Finding]


def in_batches(opened: Opened, analysis: str, studies: Sequence[Study]) -> Iterator[Batched | None]:
    """For each of the studies, which differ only in their one exposure and its form; None if it is passed over."""
    batch = None
    with suppress(*FAILURES):
        if studies and _suits(design := resolve(studies[0])):
            taken = design.study.model_copy(update={"exposure": None, "exposures": ()}).columns()
            first = next((one for one in studies if _numbers(opened, one, taken) is not None), None)
            batch = _Batch.of(opened, analysis, replace(design, study=first), taken) if first else None
    rest = iter(studies)
    while some := list(islice(rest, batch.size if batch else None)):
        yield from batch.run(some) if batch else [None] * len(some)


def _suits(design: Design) -> bool:
    study = design.study
    return (
        design.estimator == "conditional_logistic"
        and design.conditions_on in ("matched_sets", "time_matched_sets")
        and not (design.weighting or design.self_matched or study.count or study.set_count or study.firth)
        and study.interval in (None, "wald")
        and study.missing_data == "complete"
    )


def _numbers(opened: Opened, study: Study, taken: Sequence[str]) -> Floats | None:
    """The exposure, if it is stored as numbers, enters as a straight line and has no other role."""
    column = str(study.exposure)
    if column in taken or column in study.categorical or column in study.reference or study.levels_of(column):
        return None
    if any(read_form(form).shape not in ("per", "sd", "iqr", "doubling") for form in study.forms_of(column)[:1]):
        return None
    return opened.table.plain_numbers(column)


@dataclass
class _Batch:
    """`read` holds every row of the table, and `rows` those that are `kept` whatever the exposure.

    `usual` are the findings of the first exposure that had none of its own, which all such exposures share.
    """

    opened: Opened
    analysis: str
    design: Design
    read: Read
    kept: Flags
    rows: Observations
    models: dict[str, tuple[tuple[str, ...], ManyExposures]]
    taken: list[str]
    usual: list[Finding] | None = None

    @classmethod
    def of(cls, opened: Opened, analysis: str, design: Design, taken: list[str]) -> "_Batch | None":
        """The outcome stands in for an exposure, since it has no gap in a row that can be used."""
        study = design.study
        read = read_roles(opened, advice_for(study))
        stand_in = Factor(str(study.case), read.rows.case.astype(float), ("0", "1"))
        missing = {column: gaps for column, gaps in read.missing.items() if column != study.exposure}
        read = replace(read, rows=replace(read.rows, exposure=stand_in), missing=missing)
        prepared, kept = prepare_complete(read, study)
        rows, models = prepared.rows, {}
        layout = build_model(rows, design).layout
        if not isinstance(layout, Sets) or layout.robust or np.bincount(layout.sets, layout.case).max() > 1:
            return None
        factors = {factor.column: factor for factor in (*rows.further, *rows.covariates)}
        for name, columns in models_of(study).items():
            model = build_model(replace(rows, covariates=tuple(factors[column] for column in columns)), design)
            model = model.keeping(np.arange(len(model.columns)) > 0)
            start = np.zeros(0)
            if columns:
                solution = solve(model, study, watched=0)
                if not solution.known.all() or {column.name for column in model.columns} != set(columns):
                    return None
                start = solution.fit.coef
            models[name] = tuple(columns), ManyExposures(layout, model.x, start)
        return cls(opened, analysis, design, read, kept, rows, models, taken)

    @property
    def size(self) -> int:
        """How many exposures are fitted at once."""
        return max(_CELLS // (len(self.rows) * (1 + max(len(many.span) for _, many in self.models.values()))), 1)

    def run(self, studies: list[Study]) -> list[Batched | None]:
        results: list[Batched | None] = [None] * len(studies)
        exposures = {}
        for at, study in enumerate(studies):
            with suppress(*FAILURES):  # the ordinary path will say why
                if exposure := self._exposure(study):
                    exposures[at] = exposure
        if not exposures:
            return results
        values = np.array([exposure.values for exposure in exposures.values()])
        coef, variance, statistic = np.stack([many.fit(values) for _, many in self.models.values()], axis=2)
        found = np.stack([coef, variance, chdtrc(1, coef**2 / variance), chdtrc(1, statistic)], axis=2)
        whole, widths = compared(self.rows), [1 + len(many.span) for _, many in self.models.values()]
        # A named model with more terms than the last may be sparse by itself, which the ordinary path will say.
        needed = cautions.FEW_CASES_PER_TERM * max(widths) * (max(widths) > widths[-1])
        for (at, exposure), fits, fitted in zip(exposures.items(), found.tolist(), ~np.isnan(coef), strict=True):
            sides = whole if exposure.rows is None else compared(exposure.rows)
            if fitted.all() and min(side.sum() for side in sides) >= needed:
                with suppress(*FAILURES):
                    results[at] = Batched(
                        self.design.estimand, self._estimates(exposure, sides, fits), exposure.findings
                    )
        return results

    def _exposure(self, study: Study) -> _Exposure | None:
        """Its rows and findings come from `prepare`, unless they must be the usual ones."""
        if (raw := _numbers(self.opened, study, self.taken)) is None:
            return None
        column, gaps = str(study.exposure), np.isnan(raw)
        factor, plain = Factor(column, raw, None), False
        if not gaps.any():
            formed = self._formed(factor, study)
            refuse_disguised_table(formed, study)
            plain = cautions.unremarkable(formed, self.rows) and not doubtful_reference(formed, study)
            if plain and self.usual is not None:
                return _Exposure(study, formed, formed.values, None, self.usual)
        missing = self.read.missing | {column: gaps} if gaps.any() else self.read.missing
        read = replace(self.read, rows=replace(self.read.rows, exposure=factor), missing=missing)
        prepared, kept = prepare_complete(read, study)
        rows, design = prepared.rows, prepared.design
        findings = [*prepared.findings, *cautions.of_regular_fit(build_model(rows, design), rows, design)]
        self.usual = findings if plain else self.usual
        values = np.full(len(self.rows), np.nan)
        values[kept[self.kept]] = rows.exposure.values
        return _Exposure(study, rows.exposure, values, rows, findings)

    def _formed(self, factor: Factor, study: Study) -> Factor:
        """An exposure without gaps, in its form and in the shared rows."""
        if study.forms_of(factor.column):
            rows = replace(self.read.rows, exposure=factor, covariates=(), further=(), subgroups=())
            ledger, design = Ledger(rows, None), replace(self.design, study=study)
            ledger.kept = self.kept
            factor = with_forms(rows, design, ledger, self.read.codings, np.ones(len(rows), dtype=bool)).exposure
        return factor if len(self.rows) == len(self.kept) else factor.take(np.flatnonzero(self.kept))

    def _estimates(self, exposure: _Exposure, sides: tuple[Floats, Floats], fits: list[list[float]]) -> list[Ratio]:
        study, table = exposure.study, []
        for (name, (columns, _)), (coef, variance, p_value, p_overall) in zip(self.models.items(), fits, strict=True):
            found = [(wald(coef, variance, study.confidence), p_value)]
            shared = {"analysis": self.analysis, "model": name, "adjusted_for": columns, "p_overall": p_overall}
            table += level_rows(exposure.factor, sides, found, study.unit(study.exposure), **shared)
        return table
