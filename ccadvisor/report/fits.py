"""The tidy table as tables and figures read it: its fits, their cells, and the footnotes that those need."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import groupby
from string import ascii_lowercase

from ccadvisor import wording
from ccadvisor.advice.assumptions import CATALOGUE
from ccadvisor.facts.ratios import ADJUSTED, CAUTIONS, CRUDE, MAIN, Ratio
from ccadvisor.facts.result import ResultFacts
from ccadvisor.report.rows import sides
from ccadvisor.report.words import Words
from ccadvisor.study.forms import shape_of

Fit = list[Ratio]
"""The rows that share a reference."""

MOST_LISTED, LEADING = 40, 20
"""Of more exposures than the first, tables show the second, with the smallest p-values."""

OF_TOTAL = "A fraction is the number exposed, over all with a value."
INTERVALS = {"profile": "profile-likelihood", "wald": "Wald", "exact": "exact"}
_WARNINGS = CAUTIONS | {
    "matching_factor_ignored": "A matching factor was left out, which biases the ratio.",
}
_WIDENED = "The confidence interval and p-value allow for few non-cases in a group (see Methods)."
_OTHER_WARNING = "A warning applies: see the notes on the further estimates."


class Fits:
    """`models` maps each analysis, exposure and form to its overall fits by model."""

    def __init__(self, result: ResultFacts, w: Words) -> None:
        self.result, self.w, self.primary = result, w, result.terms[0].column
        self.all = [list(rows) for _, rows in groupby(result.ratios, lambda row: row.fit)]
        self.models: dict[tuple[str, str, str | None], dict[str, Fit]] = {}
        self.first: dict[str, Fit] = {}
        for fit in self.all:
            if (row := fit[0]).kind == "overall":
                self.models.setdefault((row.analysis, row.exposure, row.form), {})[row.model] = fit
        for (analysis, exposure, _), models in self.models.items():
            if analysis == MAIN:
                self.first.setdefault(exposure, principal(models))
        self.several, self.many = len(self.first) > 1, len(self.first) > MOST_LISTED
        self.variations = {(one.analysis, one.exposure, one.form): one for one in result.variations}

    @cached_property
    def listed(self) -> list[str]:
        """The exposures that tables show."""
        if not self.many:
            return list(self.first)
        ranked = sorted(self.first, key=lambda name: 2 if (p := self.first[name][0].p_overall) is None else p)
        return ranked[:LEADING] + [self.primary] * (self.primary not in ranked[:LEADING])

    def name(self, row: Ratio) -> str:
        """The exposure's label, with its unit if the levels are amounts of it."""
        if is_since(row):
            unit = self._time_unit(row)
            return f"time since {self.w.study.label(row.exposure)}" + f" ({unit})" * bool(unit)
        return self.w.with_unit(row.exposure) if row.level else self.w.study.label(row.exposure)

    def _time_unit(self, row: Ratio) -> str:
        """That of the time since exposure, if it is known."""
        study = self.w.study
        return "days" if self.result.model.dates else study.unit(row.exposure) or study.unit(study.time) or ""

    def heading(self, adjective: str = "") -> str:
        """'Adjusted odds ratio (95% CI)'."""
        return wording.capitalised(f"{adjective} {self.w.fitted} ({self.w.level} CI)".strip())

    def counts(self, row: Ratio, fit: Fit, of_total: bool = False) -> list[str]:
        """'97 (31.1)' or '97/312 (31.1)', for cases and for controls. A column with a hidden count has no total."""
        cells = []
        for side in ("cases", "controls")[: len(sides(self.w))]:
            own, column = getattr(row, side), [getattr(one, side) for one in fit]
            if side == "controls" and is_since(row) and self.w.design and self.w.design.cohort:
                own = None  # one person passes through several bands
            text = "" if own is None else wording.count(own)
            if own is not None and len(fit) > 1 and all(isinstance(n, int) for n in column) and (total := sum(column)):
                text += f"/{wording.count(total)}" * of_total + f" ({wording.percent(own / total).removesuffix('%')})"
            cells.append(text)
        return cells


class Notes:
    """The footnotes of one table or figure. What most of its `rows` share is said once; the others get a letter."""

    def __init__(self, fits: Fits, rows: Iterable[Ratio]) -> None:
        self._fits, self._w = fits, fits.w
        self._letters: dict[str, str] = {}
        rows = list(rows)
        given = [row for row in rows if not (row.reference or row.note)] or rows
        self._usual = Counter((row.penalised, row.interval) for row in reversed(given)).most_common(1)[0][0]

    def mark(self, note: str) -> str:
        """' [a]'."""
        lap, at = divmod(len(self._letters), len(ascii_lowercase))
        return "\N{NO-BREAK SPACE}" + self._letters.setdefault(note, f"[{ascii_lowercase[at] * (lap + 1)}]")

    def cell(self, row: Ratio) -> str:
        """The ratio with its limits, or why there is none."""
        if row.reference:
            return "1.00 (reference)"
        if row.withheld and row.note:
            return "not given" + self.mark(row.note)
        if row.withheld:
            return "withheld" + self.mark(f"It could give away a count below {self._w.study.mask_below}.")
        cell = self._w.cell(row) + "".join(self.mark(CAUTIONS[key]) for key in row.cautions)
        if (row.penalised, row.interval) == self._usual:
            return cell
        fitted = "Firth-penalised, with" if row.penalised else "Not penalised, with" if self._usual[0] else "With"
        return cell + self.mark(f"{fitted} {INTERVALS[row.interval]} limits.")

    def cautions(self, row: Ratio, beside_others: bool = False) -> str:
        """The marks for what is known against a further exposure, a variation, or the main ratio beside them."""
        one = self._fits.variations.get((row.analysis, row.exposure, row.form))
        if one is None:
            return self._of_main(row) if beside_others else ""
        failed = [CATALOGUE[key].title.lower() for key, verdict in one.verdicts if verdict == "violated"]
        notes = [f"The data contradict an assumption: {'; '.join(failed)}."] * bool(failed)
        notes += [finding.message for finding in one.findings if finding.id == "other_estimand"]
        serious = [finding.id for finding in one.findings if finding.serious and finding.id != "other_estimand"]
        notes += dict.fromkeys(_WARNINGS.get(key, _OTHER_WARNING) for key in serious)
        notes += [_WIDENED for finding in one.findings if finding.id == "few_non_cases"]
        return "".join(map(self.mark, notes))

    def _of_main(self, row: Ratio) -> str:
        if (row.analysis, row.exposure, row.kind) != (MAIN, self._fits.primary, "overall"):
            return ""
        serious = dict.fromkeys(finding.id for finding in self._fits.result.findings if finding.serious)
        notes = [_WARNINGS[key] for key in serious if key in _WARNINGS]
        notes += [_WIDENED for finding in self._fits.result.findings if finding.id == "few_non_cases"]
        return "".join(map(self.mark, notes))

    def adjustment(self, row: Ratio, usual: Sequence[str]) -> str:
        """A mark if the row's model did not hold the `usual` covariates. None can hold its own exposure or group."""
        own = {row.exposure, row.by}
        if row.note or set(row.adjusted_for) - own == set(usual) - own:
            return ""
        return self.mark(f"Adjusted for {wording.listed(self._w.labels(row.adjusted_for)) or 'no covariate'}.")

    def text(self, *sentences: str) -> str:
        """The whole footnote. Call it after the cells are made."""
        penalised, interval = self._usual
        parts = [f"CI, {INTERVALS[interval]} confidence interval.", *sentences]
        parts += ["Estimates are Firth-penalised."] * penalised
        parts += [f"{letter}\N{NO-BREAK SPACE}{note}" for note, letter in self._letters.items()]
        return " ".join(filter(None, map(str.strip, parts)))


def principal(models: dict[str, Fit]) -> Fit:
    """The model with the study's `covariates`."""
    return models.get(ADJUSTED) or models[CRUDE]


def is_since(row: Ratio) -> bool:
    """Whether its levels are bands of time since exposure."""
    return shape_of(row.form) == "since"


def compared(fit: Fit) -> Fit:
    """The rows but the reference."""
    return [row for row in fit if not row.reference]


def contrast(row: Ratio, fit: Fit, brief: bool = False) -> str:
    """'per 5 years' or 'high versus low'. With `brief`, nothing for present against absent."""
    reference = next((one.level for one in fit if one.reference), None)
    if row.level is None or reference is None:
        return row.level or row.per or ""
    if brief and len(fit) == 2 and (reference.casefold(), row.level.casefold()) in wording.YES_OR_NO:
        return ""
    return f"{row.level} versus {reference}"


def p_cell(p: float | None) -> str:
    """'0.03' or '<0.001'."""
    return "" if p is None else wording.p_value(p).removeprefix("p ").removeprefix("= ").replace(" ", "")


def main_caution(fits: Fits) -> str:
    """The warning that the primary exposure's ratios need wherever they stand alone."""
    result, w = fits.result, fits.w
    ratios = f"The ratios for {w.exposure}" if fits.several else "The ratios"
    if result.model.mismatch:
        return f"{ratios} do not estimate the {w.estimand}."
    return f"{ratios} are averages of an association that changed over {w.time_scale}." * result.weighted_average
