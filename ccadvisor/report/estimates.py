"""The sections on the estimates and on the measures derived from them."""

from ccadvisor import wording
from ccadvisor.advice.assumptions import CATALOGUE
from ccadvisor.facts.estimates import Estimate, Term
from ccadvisor.facts.measures import Measure
from ccadvisor.facts.result import ResultFacts
from ccadvisor.report.charts import Forest, ForestRow
from ccadvisor.report.document import Block, Figure, Heading, Paragraph, Table, Text
from ccadvisor.report.missing import complete_rows_table
from ccadvisor.report.words import Words


def exposure_table(result: ResultFacts, w: Words, caption: bool = True) -> Table:
    """Crude beside adjusted."""
    terms, model = result.exposure_terms, result.model
    both = bool(w.covariates) and terms[0].crude is not None
    last = "Adjusted" if w.covariates else wording.capitalised(w.fitted)
    header = (wording.capitalised(w.exposure), *["Crude"] * both, last)
    rows = [(w.contrast(term), *[w.cell(term.crude)] * both, w.cell(term)) for term in terms]
    notes = [f"{wording.capitalised(w.fitted)}s with {w.level} {_interval_name(terms[0])}."]
    if w.covariates:
        notes.append(f"Adjusted for {wording.listed(w.covariates)}.")
    if both:
        kept = ", and keeps the matching or stratification" * (result.estimator == "conditional_logistic")
        notes.append(f"The crude model uses the same rows{kept}.")
        if set(result.study.matched_on) & set(result.study.covariates) and not kept:
            notes.append("As controls were matched, the crude ratio is not the source population's.")
    if model.penalised or (both and model.crude_penalised):
        notes.append("Estimates are Firth-penalised." if model.penalised else "The crude estimate is Firth-penalised.")
    notes.append(f"Reading: {w.reading}.")
    title = f"Association of {w.exposure} with {w.outcome}" if caption else ""
    return Table(header, tuple(rows), "l" + "r" * (len(header) - 1), title, " ".join(notes))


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
    header = (*[wording.capitalised(w.exposure)] * several, time_label(result, w, unit=False), "Cases")
    note = f"{wording.capitalised(w.exposure)}{'' if several else ', ' + w.contrast(terms[0])}"
    note += f"; adjusted for {wording.listed(w.covariates)}." if w.covariates else "."
    note += " Firth-penalised, with Wald intervals." * check.penalised
    return Table(
        (*header, f"{wording.capitalised(name)} ({w.level} CI)"),
        tuple(rows),
        "l" * (1 + several) + "rr",
        f"{wording.capitalised(name)} by period" if caption else "",
        note,
    )


def period_ratio(result: ResultFacts) -> str:
    """What the ratios by period are called; a case-base analysis gets them from a Cox model."""
    return "odds ratio" if result.estimator == "conditional_logistic" else "hazard ratio"


def time_label(result: ResultFacts, w: Words, unit: bool = True) -> str:
    """The time column's label, as it heads a column or an axis."""
    column = str(result.study.time)
    return wording.capitalised(w.with_unit(column) if unit and not result.model.dates else w.study.label(column))


def estimate_blocks(result: ResultFacts, w: Words) -> list[Block]:
    """The exposure's table and forest plot, then the covariates."""
    blocks: list[Block] = [exposure_table(result, w), *complete_rows_table(result, w)]
    if forest := _forest(result, w):
        blocks.append(forest)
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
    return {"profile": "profile-likelihood", "wald": "Wald", "exact": "exact"}[term.interval] + " confidence intervals"


def _forest(result: ResultFacts, w: Words) -> Figure | None:
    terms, check = result.exposure_terms, result.checks.hazard_ratio
    overall = "adjusted" if w.covariates else "overall"
    overall += ", weighted average" * result.weighted_average
    entries: list[tuple[str, Estimate | None, bool]] = []
    if check and len(terms) == 1:
        by_period = zip(check.periods, check.series[0].by_period, strict=True)
        if period_ratio(result) == w.fitted:
            entries += [(period.label, value, result.weighted_average) for period, value in by_period]
    main: list[tuple[str, Estimate | None, bool]] = []
    for term in terms:
        prefix = f"{w.contrast(term)}, " * (len(terms) > 1)
        main += [(f"{prefix}crude", term.crude, False)] * bool(w.covariates)
        main.append((f"{prefix}{overall}", term, not result.weighted_average))
    entries = entries + main if result.weighted_average else main + entries
    rows = tuple(
        ForestRow(wording.capitalised(label), value.ratio, value.lower or None, value.upper, w.cell(value), bold)
        for label, value, bold in entries
        if value and value.ratio and 1e-12 < value.ratio < 1e12
    )
    contrast = f" ({w.contrast(terms[0])})" * (len(terms) == 1)
    caption = f"{wording.capitalised(w.fitted)}s for {w.exposure}{contrast}, with {w.level} confidence intervals."
    caption += " Ratios by period are adjusted." * bool(w.covariates and len(entries) > len(main))
    caption += " Firth-penalised." * result.model.penalised
    return Figure(Forest(rows, wording.capitalised(w.fitted)), caption) if rows else None


def measure_blocks(measure: Measure, w: Words) -> list[Block]:
    """One derived measure, with the assumptions it inherits."""
    blocks: list[Block] = [Heading(measure.title, 2)]
    if table := measure.table:
        counts = tuple((label, *map(wording.count, row)) for label, row in table.rows)
        blocks.append(Table(("", *table.columns), counts, "l" + "r" * len(table.columns), table.caption))
    if measure.values:
        bounded = any(value.lower is not None or value.upper is not None for value in measure.values)
        rows = tuple((wording.capitalised(value.label), w.value(value)) for value in measure.values)
        blocks.append(Table(("Measure", f"Estimate ({w.level} CI)" if bounded else "Value"), rows, "lr"))
    notes = [measure.note]
    if measure.p_value is not None and wording.p_value(measure.p_value) not in measure.note:
        test = "trend" if measure.id == "episode_trend" else "a difference"
        notes.append(f"Test for {test}: {wording.p_value(measure.p_value)}.")
    if measure.values and measure.inherits:
        failed = {a.id for a in w.result.assumptions if a.verdict == "violated"} if w.result else set()
        titles = (CATALOGUE[key].title.lower() + " (violated)" * (key in failed) for key in measure.inherits)
        notes.append(f"Assumes: {'; '.join(titles)}.")
    text = " ".join(filter(None, notes))
    return [*blocks, Paragraph(text, "note" if measure.values else "body")] if text else blocks
