"""What the sentences on a paper's further estimates choose from. Templates reach this object as `paper`."""

from collections.abc import Mapping
from itertools import groupby
from typing import Any

from ccadvisor import wording
from ccadvisor.facts.ratios import ADJUSTED, CAUTIONS, CRUDE, MAIN, Ratio, Variation
from ccadvisor.report.settings import setting
from ccadvisor.report.words import Words
from ccadvisor.study.forms import Form, Shape, read_form
from ccadvisor.study.paper import MOST_CHECKED
from ccadvisor.study.study import Study

_MOST_TOLD, _KNOTS = 12, 4
_LOSSES = ("missing_values", "missing_by_outcome")
_TOLD_ELSEWHERE = ("doubtful_reference", "imputed", "missing_category", "not_exact", "other_estimand", *_LOSSES)
_NAMED = ("keep", "covariates", "case", "case_value", "exposure", "exposures", "forms", "missing_data")
_MISSING = {
    "complete": "only the complete records",
    "category": "a separate category for missing values of categorical covariates",
    "impute": "multiple imputation of missing values",
}


class Paper:
    """A fit is the list of rows that share a reference."""

    most_checked = MOST_CHECKED

    def __init__(self, w: Words) -> None:
        self._w, self._study = w, w.study
        self.rows = w.result.estimates if w.result else ()
        self.applies = not (w.result and w.result.model.supplied)
        fits = [list(rows) for _, rows in groupby(self.rows, lambda row: row.fit)]
        last = {(*fit[0].fit[:-1],): fit for fit in fits if fit[0].model in (CRUDE, ADJUSTED)}
        self._fits = list(last.values())
        self.exposures = list(dict.fromkeys(row.exposure for row in self.rows if row.analysis == MAIN))

    def fits(self, kind: str = "overall", analysis: str = MAIN, exposure: str | None = None) -> list[list[Ratio]]:
        """Those of the model with the study's `covariates`."""
        return [
            fit
            for fit in self._fits
            if (fit[0].kind, fit[0].analysis) == (kind, analysis) and exposure in (None, fit[0].exposure)
        ]

    @property
    def doubted(self) -> list[Variation]:
        """The further exposures and variations with a serious finding of a kind that the text does not yet cover."""
        if not self._w.result:
            return []
        covered = {*_TOLD_ELSEWHERE, *(one.id for one in self._w.result.findings if one.serious)}
        return [
            one
            for one in self._w.result.variations
            if any(finding.serious and finding.id not in covered for finding in one.findings)
        ]

    @property
    def cautioned(self) -> dict[str, list[str]]:
        """For each caution, the further ratios that have it, unless a finding on the main analysis covers them."""
        if not self._w.result:
            return {}
        covered = {one.id for one in self._w.result.findings if one.serious}
        found: dict[str, dict[str, None]] = {}
        for row in self._w.result.ratios:
            by = self._study.label(row.by or "")
            where = {"overall": f"in {row.model}", "period": "by period", "joint": f"joint with {by}"}
            if row.analysis != MAIN:
                where[row.kind] = f"in the analysis ‘{row.analysis}’"
            elif row.model in (CRUDE, ADJUSTED):
                where["overall"] = f"for {self._study.label(row.exposure)}"
            for key in () if row.reference or row.withheld else row.cautions:
                told = (key, row.kind) == ("missing_values", "subgroup") and "missing_subgroups" in covered
                if not (told or key in covered) or row.analysis != MAIN:
                    found.setdefault(key, {})[where.get(row.kind, f"by {by}")] = None
        for one in self._w.result.variations:
            place = "for further exposures and forms" if one.analysis == MAIN else f"in the analysis ‘{one.analysis}’"
            for finding in one.findings:
                if finding.serious and finding.id in _LOSSES and finding.id not in covered:
                    found.setdefault(finding.id, {})[place] = None
        return {key: list(places) for key, places in found.items()}

    def columns_with(self, key: str) -> list[str]:
        """The columns that a finding names, in any analysis."""
        if not (result := self._w.result):
            return []
        findings = [*result.findings, *(one for part in result.variations for one in part.findings)]
        return list(dict.fromkeys(column for one in findings if one.id == key for column in one.columns))

    @property
    def tied(self) -> list[str]:
        """'three knots for alcohol', for each column whose tied values merged some of its percentiles."""
        if not (result := self._w.result) or not (columns := self.columns_with("tied_quantiles")):
            return []
        sizes = {(fit[0].exposure, fit[0].form): len(fit) for fit in self.fits() if len(fit) > 1}
        for one in result.model.predictors:
            category = self._study.missing_data == "category" and one.column in result.kept_missing
            sizes[one.column, one.form] = len(one.knots) or len(one.levels) - category
        told = []
        for column in columns:
            made = []
            for text in self._study.forms_of(column):
                form, size = read_form(text), sizes.get((column, text))
                wanted = {"spline": _KNOTS, "quantiles": len(form.numbers) + 1}.get(form.shape, 0)
                if size and size < wanted:
                    made.append(f"{wording.spelt(size)} {'knots' if form.shape == 'spline' else 'groups'}")
            told.append(f"{wording.listed(made) or 'fewer knots or groups'} for {self._study.label(column)}")
        return told

    def failed(self, analysis: str) -> bool:
        """Whether a variation was tried, and nothing in it could be fitted."""
        own = [row for row in self.rows if row.analysis == analysis]
        return bool(own) and all(row.withheld and row.note for row in own)

    def has(self, test: str) -> bool:
        """Whether any row has this test."""
        return any(getattr(row, test) is not None for row in self.rows)

    @property
    def large_sample_tests(self) -> bool:
        """Whether any test spans several ratios. No such test is exact."""
        several = (fit for fit in self._fits if sum(not row.reference for row in fit) > 1)
        spanning = any(fit[0].p_overall is not None for fit in several)
        return spanning or any(map(self.has, ("p_trend", "p_nonlinear", "p_heterogeneity")))

    @property
    def checked(self) -> bool:
        """Whether the data could speak to an assumption for any exposure."""
        result = self._w.result
        if result is None:
            return False
        verdicts = [result.verdict(a.id) for a in self._w.needed]
        verdicts += [verdict for one in result.variations if one.analysis == MAIN for _, verdict in one.verdicts]
        return any(verdict != "not_checkable" for verdict in verdicts)

    def few(self, fits: list[list[Ratio]]) -> bool:
        """Whether a paragraph can hold all their ratios."""
        return sum(not row.reference for fit in fits for row in fit) <= _MOST_TOLD

    def ratios(self, fit: list[Ratio]) -> str:
        """'1.20 (95% CI 1.01 to 1.43) per 5 kg', or each level against the reference; empty if there is none."""
        reference = next((row.level for row in fit if row.reference), None)
        given = [row for row in fit if not (row.reference or row.withheld)]
        values = "values " * bool(reference and reference.startswith("up to "))
        parts = [f"{self._w.estimate(row)} {row.per or f'for {values}{row.level}'}" for row in given]
        unit = "" if reference == "unexposed" else self._study.unit(fit[0].exposure) or ""
        versus = f" versus {values}{reference} {unit}".rstrip() if reference else ""
        return wording.listed(parts) + ("," * (len(parts) > 1) + versus) * bool(parts)

    def warnings(self, fit: list[Ratio]) -> str:
        """What must be said beside a further exposure's or variation's ratio. Limitations has the missing values."""
        row, further = fit[0], self._w.result.further_cautions if self._w.result else {}
        keys = dict.fromkeys(further.get((row.analysis, row.exposure, row.form), []) * (row.kind == "overall"))
        return " ".join(CAUTIONS[key] for key in keys if key not in _LOSSES)

    @property
    def forms(self) -> list[tuple[str, Form, list[str]]]:
        """Each form in use, with the labels of its columns."""
        columns: dict[str, list[str]] = {}
        for column, forms in self._study.forms.items():
            for form in forms if self._study.names(column) else ():
                columns.setdefault(form, []).append(self.name(column))
        return [(text, read_form(text), labels) for text, labels in columns.items()]

    def shapes(self, column: str) -> list[Shape]:
        """Those of the column's forms."""
        return [read_form(form).shape for form in self._study.forms_of(column)]

    def name(self, column: str) -> str:
        """A column's label, or words for a pattern."""
        return f"the columns named ‘{column}’" if "*" in column else self._study.label(column)

    def split_keep(self, study: Study) -> tuple[dict[str, Any], dict[str, Any]]:
        """The criteria for all records, and those that choose among the cases alone."""
        columns = {study.subtype, *self.columns_with("keep_cases_only")}
        of_cases = {column: condition for column, condition in study.keep.items() if column in columns}
        return {column: condition for column, condition in study.keep.items() if column not in columns}, of_cases

    def criteria(self, keep: Mapping[str, Any], verb: str = "") -> str:
        """'age at least 70 and sex F', with the `verb` after each label."""
        parts = []
        for column, condition in keep.items():
            if isinstance(condition, Mapping):
                words = {"from": "at least", "below": "below"}
                ends = [f"{word} {condition[end]}" for end, word in words.items() if end in condition]
                text = f"{' and '.join(ends)} {self._study.unit(column) or ''}".strip()
            else:
                text = wording.listed(condition, "or")
            parts.append(" ".join(filter(None, (self._study.label(column), verb, text))))
        return wording.listed(parts)

    def changes(self, analysis: str) -> str:
        """What a variation did differently."""
        given, study, parts = self._study.analyses[analysis], self._study.variation(analysis), []
        if "keep" in given:
            kept = [
                f"only the {noun} in which {self.criteria(keep, 'was' if self._w.result else 'is')}"
                for noun, keep in zip(("records", "cases"), self.split_keep(study), strict=True)
                if keep
            ]
            parts.append(", and of those ".join(kept) or "all records")
            parts[-1] += ", in place of the main criteria" * bool(self._study.keep and study.keep)
        if "case" in given or "case_value" in given:
            value = f" {study.case_value}" if study.case_value else ""
            parts.append(f"{study.label(str(study.case))}{value} as the outcome")
        if "exposure" in given or "exposures" in given:
            parts.append(
                f"{wording.listed(map(self.name, filter(None, (study.exposure, *study.exposures))))} as exposure"
            )
        if "covariates" in given:
            parts.append(f"adjustment for {wording.listed(map(study.label, study.covariates)) or 'nothing'}")
        forms = {column: study.forms_of(column) or ["recorded"] for column in given.get("forms", ())}
        parts += [f"{study.label(column)} as {wording.listed(own)}" for column, own in forms.items()]
        parts += [_MISSING[study.missing_data]] * ("missing_data" in given)
        parts += [setting(field, study, self._study) for field in given if field not in _NAMED]
        return "; ".join(filter(None, parts)) or "the same model and records"
