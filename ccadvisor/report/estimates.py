"""The sections on the estimates and on the measures derived from them."""

from ccadvisor import wording
from ccadvisor.advice.assumptions import CATALOGUE, VALIDITY
from ccadvisor.facts.advice import fitted_name
from ccadvisor.facts.checks import HazardRatioCheck
from ccadvisor.facts.estimates import Estimate, Term
from ccadvisor.facts.measures import Measure, Value
from ccadvisor.facts.ratios import CAUTIONS
from ccadvisor.facts.result import ResultFacts
from ccadvisor.report.charts import Forest, ForestRow, drawable
from ccadvisor.report.document import Block, Figure, Heading, Paragraph, Table, Text
from ccadvisor.report.fits import INTERVALS
from ccadvisor.report.words import Words

_FEWEST_DRAWN = 3


def period_cautions(check: HazardRatioCheck) -> str:
    """A sentence for each caution, with the periods that have it. Each starts with a space."""
    told = ""
    for key, text in CAUTIONS.items():
        own = [period.label for at, period in enumerate(check.periods) if key in check.cautions_in(at)]
        where = (
            "every period"
            if len(own) == len(check.periods)
            else f"the period{'s' * (len(own) > 1)} {wording.listed(own)}"
        )
        told += f" In {where}, {text[0].lower()}{text[1:]}" * bool(own)
    return told


def period_table(result: ResultFacts, w: Words, caption: bool = True) -> Table:
    """The exposure's ratio in each period."""
    check = result.checks.hazard_ratio
    assert check is not None
    name = period_ratio(result)
    terms = result.exposure_terms
    several = len(terms) > 1
    rows: list[tuple[Text, ...]] = []
    for term, series in zip(terms, check.series, strict=False):
        rows += [
            (
                *[w.contrast(term)] * several,
                wording.capitalised(period.label),
                wording.count(period.cases),
                w.cell(value),
            )
            for period, value in zip(check.periods, series.by_period, strict=True)
        ]
    counted = wording.capitalised(f"{w.case_word}s")
    header = (*[wording.capitalised(w.exposure)] * several, time_label(result, w, unit=False), counted)
    note = f"{wording.capitalised(w.exposure)}{'' if several else ', ' + w.contrast(terms[0])}"
    note += f"; adjusted for {wording.listed(w.covariates)}." if w.covariates else "."
    note += " Firth-penalised, with Wald intervals." * check.penalised
    note += period_cautions(check)
    return Table(
        (*header, f"{wording.capitalised(name)} ({w.level} CI)"),
        tuple(rows),
        "l" * (1 + several) + "rr",
        f"{wording.capitalised(name)} for {w.exposure}, by period of {w.design.time_name if w.design else 'time'}"
        if caption
        else "",
        note,
    )


def period_ratio(result: ResultFacts) -> str:
    """What the ratios by period are called; a case-base analysis gets them from a Cox model."""
    own = fitted_name(result.estimator, result.own_estimand)
    return "hazard ratio" if result.estimator == "case_base_logistic" else own


def time_label(result: ResultFacts, w: Words, unit: bool = True) -> str:
    """The time column's label, as it heads a column or an axis."""
    column = str(result.study.time)
    return wording.capitalised(w.with_unit(column) if unit and not result.model.dates else w.study.label(column))


def covariate_blocks(result: ResultFacts, w: Words) -> list[Block]:
    """The other terms of the adjusted model."""
    blocks: list[Block] = []
    if others := result.terms[len(result.exposure_terms) :]:
        rows = tuple(
            (wording.capitalised(w.study.label(t.column)), w.contrast(t), w.cell(t) if w.readable(t) else "matched on")
            for t in others
        )
        note = "These terms adjust the exposure's ratio. Each would need its own confounders to be read alone."
        if not all(map(w.readable, others)):
            note += " Matching distorts the ratio for a matching factor, so it is not shown."
        if result.model.penalised:
            kinds = wording.listed(dict.fromkeys(_interval_name(term) for term in others))
            note += f" Firth-penalised, with {kinds}."
        header = ("Covariate", "Comparison", f"{wording.capitalised(w.fitted)} ({w.level} CI)")
        blocks.append(Table(header, rows, "llr", "Covariates in the adjusted model", note))
    return blocks


def _interval_name(term: Term) -> str:
    return INTERVALS[term.interval] + " confidence intervals"


def forest_figure(result: ResultFacts, w: Words) -> Figure | None:
    """The exposure's ratios, where there are enough of them to compare."""
    terms, check = result.exposure_terms, result.checks.hazard_ratio
    overall = "adjusted" if w.covariates else "overall"
    entries: list[tuple[str, Estimate | None, bool]] = []
    if check and len(terms) == 1:
        by_period = zip(check.periods, check.series[0].by_period, strict=True)
        if period_ratio(result) == w.fitted:
            entries += [(period.label, value, False) for period, value in by_period]
    main: list[tuple[str, Estimate | None, bool]] = []
    for term in terms:
        prefix = f"{w.contrast(term)}, " * (len(terms) > 1)
        main += [(f"{prefix}crude", term.crude, False)] * bool(w.covariates)
        main.append((f"{prefix}{overall}", term, True))
    entries = main + entries
    rows = tuple(
        ForestRow(wording.capitalised(label), value.ratio, value.lower or None, value.upper, w.cell(value), bold)
        for label, value, bold in entries
        if value and drawable(value.ratio)
    )
    contrast = f" ({w.contrast(terms[0])})" * (len(terms) == 1)
    caption = f"{wording.capitalised(w.fitted)}s for {w.exposure}{contrast}, with {w.level} confidence intervals."
    adjusted = f" and are adjusted for {wording.listed(w.covariates)}" * bool(w.covariates)
    caption += f" Estimates by period refer to {w.time_scale}{adjusted}." * (len(entries) > len(main))
    caption += f" The crude ratio is adjusted for {w.always_adjusted}." * bool(w.always_adjusted)
    caption += " Firth-penalised." * result.model.penalised
    return Figure(Forest(rows, wording.capitalised(w.fitted)), caption) if len(rows) >= _FEWEST_DRAWN else None


def measure_table(measure: Measure, w: Words) -> Table:
    """A derived measure's values."""
    values = _shown(measure, w)
    bounded = any(value.lower is not None or value.upper is not None for value in values)
    rows = tuple((wording.capitalised(value.label), w.value(value)) for value in values)
    header = ("Measure", f"Estimate ({w.level} CI)" if bounded else "Value")
    return Table(header, rows, "lr")


def _shown(measure: Measure, w: Words) -> tuple[Value, ...]:
    """Of an exposure with several levels, only the last has its E-value shown."""
    if measure.id != "e_value" or w.result is None or len(w.result.exposure_terms) == 1:
        return measure.values
    comparison = measure.values[-1].label.partition(": ")[2]
    return tuple(value for value in measure.values if value.label.partition(": ")[2] == comparison)


def measure_blocks(measure: Measure, w: Words, values: bool = True) -> list[Block]:
    """One derived measure, with the assumptions it inherits. Its `values` may stand elsewhere."""
    blocks: list[Block] = [Heading(measure.title, 2)]
    if (
        (table := measure.table)
        and not _in_main_table(measure, w)
        and (values or not (w.result and w.result.estimates))
    ):
        counts = tuple((wording.capitalised(label), *map(wording.count, row)) for label, row in table.rows)
        blocks.append(Table(("", *table.columns), counts, "l" + "r" * len(table.columns), table.caption))
    if len(blocks) == 1 and measure.table and not measure.values:
        return []
    if measure.values and values:
        blocks.append(measure_table(measure, w))
    notes = ["The counts stand beside the main estimate." * _in_main_table(measure, w), measure.note]
    if measure.p_value is not None and wording.p_value(measure.p_value) not in measure.note:
        test = "trend" if measure.id == "episode_trend" else "a difference"
        notes.append(f"Test for {test}: {wording.p_value(measure.p_value)}.")
    if measure.values and (inherited := [key for key in measure.inherits if key not in VALIDITY]):
        failed = {a.id for a in w.result.assumptions if a.verdict == "violated"} if w.result else set()
        titles = (CATALOGUE[key].title.lower() + " (violated)" * (key in failed) for key in inherited)
        notes.append(f"Assumes: {'; '.join(titles)}.")
    text = " ".join(filter(None, notes))
    return [*blocks, Paragraph(text, "note" if measure.values else "body")] if text else blocks


def _in_main_table(measure: Measure, w: Words) -> bool:
    """Whether the measure's counts are those that stand beside the main estimate."""
    if measure.id != "two_by_two" or not (w.result and measure.table):
        return False
    lines = [line for line in w.result.description if line.column == w.result.terms[0].column]
    return [row for _, row in measure.table.rows] == [(line.cases.n, line.controls.n) for line in reversed(lines)]
