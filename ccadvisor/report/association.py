"""The table of main results: each exposure in each form, with its counts and its models side by side."""

from collections import Counter

from ccadvisor import wording
from ccadvisor.facts.ratios import ADJUSTED, CRUDE, MAIN, Ratio
from ccadvisor.report.document import Strong, Table, Text
from ccadvisor.report.fits import (
    LEADING,
    OF_TOTAL,
    Fit,
    Fits,
    Notes,
    compared,
    contrast,
    main_caution,
    p_cell,
    principal,
)
from ccadvisor.report.rows import cells, counts_note, sides

Models = dict[str, Fit]
_TESTS = {"p_trend": "p for trend", "p_overall": "p overall", "p_nonlinear": "p for non-linearity"}
_MOST_REASONS = 3


def association_table(fits: Fits, brief: bool = False) -> Table:
    """A `brief` table has no caption, and drops columns to fit a terminal."""
    return _Association(fits, brief).table()


class _Association:
    def __init__(self, fits: Fits, brief: bool) -> None:
        self.fits, self.w, self.brief = fits, fits.w, brief
        forms: dict[str, list[Models]] = {name: [] for name in fits.listed}
        for (analysis, exposure, _), models in fits.models.items():
            if analysis == MAIN and exposure in forms and not (fits.many and forms[exposure]):
                forms[exposure].append(models)
        self.forms = forms
        every = [models for own in forms.values() for models in own]
        self.names, self.principal = list(forms[fits.primary][0]), fits.first[fits.primary][0].model
        if not any(fit[0].adjusted_for for models in every for fit in models.values()) or brief and fits.several:
            self.names = [self.principal]
        rows = [row for models in every for name in self.names for row in models.get(name, ())]
        self.notes, self.held = Notes(fits, rows), {name: _usual_covariates(rows, name) for name in self.names}
        described = [line for line in fits.result.description if line.column == fits.primary]
        self.mean = next((line for line in described if line.level is None and not fits.several), None)
        self.grouped = any(row.level and row.cases is not None for row in rows)
        counted = self.grouped or self.mean or fits.several
        self.sides = sides(self.w) if counted and not (brief and len(self.names) > 2) else ()
        self.risks = len(self.sides) == 2 and fits.several and _gives_risks(fits, every)
        if self.risks:
            self.sides = ("Exposed, cases/all (%)", "Unexposed, cases/all (%)")
        self.bent = any(row.p_nonlinear is not None for row in rows)
        self.tests = ("p_overall", "q_value")[brief:] * fits.several
        self.alone = len(every) == 1
        self.inline = self.mean is not None and self.alone and len(fits.first[fits.primary]) == 1

    def table(self) -> Table:
        fits, w = self.fits, self.w
        rows = [row for own in self.forms.values() for row in self._exposure(own)]
        measured = ", n (%)" if self.grouped else ", mean (SD)" if self.inline else ""
        header = (
            "Exposure" if fits.several else wording.capitalised(fits.name(fits.first[fits.primary][0])),
            *(side + measured * (not self.risks) for side in self.sides),
            *map(self._heading, self.names),
            *(test[0] for test in self.tests),
        )
        if self.mean:
            header = (wording.capitalised(w.with_unit(fits.primary)), *header[1:])
        subject = f"{len(fits.first):,} exposures" if fits.several else w.exposure
        caption = f"Association of {subject} with {w.outcome}" * (not self.brief)
        filled = tuple(row + ("",) * (len(header) - len(row)) for row in rows)
        return Table(header, filled, "l" + "r" * (len(header) - 1), caption, self._note())

    def _heading(self, name: str) -> str:
        if name not in (CRUDE, ADJUSTED):
            return f"{name}, {self.w.fitted} ({self.w.level} CI)"
        return self.fits.heading(name if len(self.names) > 1 or self.held[name] else "")

    def _exposure(self, forms: list[Models]) -> list[tuple[Text, ...]]:
        """A number takes one row, and among several exposures so does a single comparison."""
        rows: list[tuple[Text, ...]] = []
        if self.mean and not (self.inline or self.grouped) and self.sides:
            rows.append(("Mean (SD)", *cells(self.mean, self.w)))
        for models in forms:
            fit = principal(models)
            row, name = fit[0], self.fits.name(fit[0]) if self.fits.several else ""
            marks = self.notes.cautions(row, self.fits.several)
            marks += self.notes.adjustment(row, self.held[self.principal])
            tests = [p_cell(getattr(row, test)) for test in self.tests]
            if len(fit) == 1 or self.fits.several and len(fit) == 2:
                one = compared(fit)[0]
                words = contrast(one, fit, brief=True) if len(fit) > 1 else _level(one, fit) or one.form
                label: Text = wording.capitalised(words or self.w.study.label(row.exposure)) + marks
                if self.fits.several:
                    label = (Strong(wording.capitalised(name)), f", {words}" * bool(words) + marks)
                elif not self.alone:
                    label = (Strong(wording.capitalised(words or "")), marks)
                rows.append((label, *self._counts(one, fit, of_total=True), *self._ratios(one, models), *tests))
                continue
            if not self.alone:
                title = wording.capitalised(", ".join(filter(None, (name, _form(row)))) or "Categories")
                rows.append(((Strong(title), marks),))
            for at, one in enumerate(fit):
                label = wording.capitalised(_level(one, fit))
                rows.append((label, *self._counts(one, fit), *self._ratios(one, models), *(() if at else tests)))
            rows += self._test_rows(models)
        return rows

    def _counts(self, row: Ratio, fit: Fit, of_total: bool = False) -> list[str]:
        if self.risks and len(fit) == 2:
            return [_risk(one) for one in sorted(fit, key=lambda one: one.reference)]
        if self.mean and self.inline:
            return list(cells(self.mean, self.w))[: len(self.sides)]
        if self.mean and row.level is None:
            return [""] * len(self.sides)
        return self.fits.counts(row, fit, of_total)[: len(self.sides)]

    def _ratios(self, row: Ratio, models: Models) -> list[str]:
        """A model that failed has one row, which stands for all its levels."""
        found = []
        for name in self.names:
            fit = models.get(name) or principal(models)
            own = next((one for one in fit if one.level == row.level), None)
            found.append(self.notes.cell(own or fit[0]) if own or not row.reference else "")
        return found

    def _test_rows(self, models: Models) -> list[tuple[Text, ...]]:
        rows: list[tuple[Text, ...]] = []
        bent = any(fit[0].p_nonlinear is not None for fit in models.values())
        for test, label in _TESTS.items():
            values = [p_cell(getattr(models[name][0], test)) if name in models else "" for name in self.names]
            if any(values) and (test != "p_overall" or bent and not self.tests):
                rows.append((label, *[""] * len(self.sides), *values))
        return rows

    def _note(self) -> str:
        fits, w, result = self.fits, self.w, self.fits.result
        named, both = set(self.names) - {CRUDE, ADJUSTED}, len(self.names) > 1
        notes = []
        for name, columns in self.held.items():
            start = f"{name}: adjusted" if name in named else "Adjusted model: adjusted" if named else "Adjusted"
            if name == CRUDE and w.always_adjusted:
                start = "Because of the counter-matching, the crude model too is adjusted"
            notes += [f"{start} for {wording.listed(w.labels(columns))}."] * bool(columns)
        if both and result.estimator == "conditional_logistic":
            sets = "matched sets" if w.study.matched_set else "sets"
            notes.append(f"{'All' if named or fits.several else 'Both'} models are conditional on the {sets}.")
        elif both and set(w.study.matched_on) & set(w.study.covariates):
            notes.append("As controls were matched, the crude ratio is not the source population's.")
            matched = set(w.study.matched_on) & set(w.study.covariates)
            if lacking := [name for name in self.names if name in named and matched - set(w.study.models[name])]:
                notes.append(f"Nor is that of {wording.listed(lacking, 'or')}, where a matching factor is left out.")
        if self.bent:
            notes.append("Spline rows give the fitted ratio at the values shown.")
            notes.append("The p for non-linearity compares the spline with a line in the untransformed values.")
        if fits.several:
            gaps = ", excluding records in which it was missing" * (w.study.missing_data != "impute")
            notes.append(f"Each exposure was modelled separately{gaps}.")
            whose = f", in the {self.principal} model" * both
            notes.append(f"p tests the exposure as a whole{whose}; q is p after the Benjamini-Hochberg adjustment.")
            notes.append(OF_TOTAL * (not self.risks and any(len(fits.first[name]) == 2 for name in fits.listed)))
        if fits.many:
            notes.append(
                f"Shown are the {LEADING} exposures with the smallest p-values"
                f"{f', and {w.exposure}' * (len(fits.listed) > LEADING)}. Being chosen so, their ratios tend to be too "
                "far from 1. The workbook and estimates() hold all."
            )
            notes.append(self._unfitted())
        return self.notes.text(*notes, main_caution(fits) * (not self.brief), counts_note(result, w) * bool(self.sides))

    def _unfitted(self) -> str:
        reasons = Counter(fit[0].note for fit in self.fits.first.values() if fit[0].p_overall is None)
        if not reasons:
            return ""
        told = [f"For {n:,}: {note}" for note, n in reasons.most_common(_MOST_REASONS) if note]
        return " ".join([f"There is no p-value for {wording.counted(reasons.total(), 'exposure')}.", *told])


def _gives_risks(fits: Fits, every: list[Models]) -> bool:
    """Whether everyone was counted, for the whole period, and each exposure is absent or present: as in an outbreak."""
    if not fits.w.counts_risks:
        return False
    fitted = [fit for fit in map(principal, every) if fit[0].cases is not None or len(fit) > 1]
    return all(len(fit) == 2 and not contrast(compared(fit)[0], fit, brief=True) for fit in fitted)


def _risk(row: Ratio) -> str:
    """The attack rate. A hidden count leaves only the cases."""
    if not (isinstance(row.cases, int) and isinstance(row.controls, int) and (total := row.cases + row.controls)):
        return wording.count(row.cases or 0)
    return f"{row.cases:,}/{total:,} ({wording.percent(row.cases / total).removesuffix('%')})"


def _usual_covariates(rows: list[Ratio], model: str) -> tuple[str, ...]:
    """The fullest set that the model held."""
    return max((row.adjusted_for for row in rows if row.model == model), key=len, default=())


def _level(row: Ratio, fit: Fit) -> str:
    if row.level and not any(one.reference for one in fit):
        return f"{row.level} versus the reference level"
    return row.level or row.per or ""


def _form(row: Ratio) -> str:
    shape = (row.form or "").casefold().partition(" ")[0]
    return {"cut": "groups", "since": "bands"}.get(shape, shape)
