"""The section on the checks, each with its evidence, table and figure."""

from ccadvisor import wording
from ccadvisor.advice.assumptions import COMPETING, EXCHANGEABLE, FOLLOW, FORM, HR, RARE, STABLE
from ccadvisor.facts.checks import Departure, HazardRatioCheck, PrevalenceCheck, RarityCheck, Share
from ccadvisor.facts.result import ResultFacts
from ccadvisor.report.charts import Line, Panel, Step, Trend
from ccadvisor.report.checklist import badge, verdict_badge
from ccadvisor.report.document import Block, Figure, Heading, Paragraph, Table, Text
from ccadvisor.report.estimates import period_cautions, period_ratio, period_table, time_label
from ccadvisor.report.words import NOT_SHOWN, Words

_AMONG = {"controls": "controls", "at_risk": "those at risk", "subcohort": "the subcohort at risk", "cases": "cases"}
_MOST_PANELS = 6
_LACK_OF_FIT = (
    "The intervals of the ratio standardised over time allow for lack of fit. Let d be the relative change in the "
    "expected number when each short period, set or stratum has a ratio of its own, v its variance, and u the share "
    "of v due to uneven exposure. With h = u × max(d², v), we added max(d², h) to the variance of the log "
    "standardised ratio, and max(d² − 9v, h) to that of its comparison with the overall estimate, taking the largest "
    "over the ways of dividing the data."
)


def check_blocks(result: ResultFacts, w: Words) -> list[Block]:
    """Each assumption that data can speak to, if it is needed or was checked."""
    checks = result.checks
    details: dict[str, list[Block]] = {
        HR: _hazard_ratio(result, checks.hazard_ratio, w) if checks.hazard_ratio else [],
        STABLE: (_prevalence(result, checks.prevalence, w) if checks.prevalence else []) + _unmatched(result, w),
        RARE: _gaps(checks.rarity, w) if checks.rarity and w.source.incident else [],
    } | {key: [] for key in (FOLLOW, COMPETING, EXCHANGEABLE, FORM)}
    intro = (
        "Each check estimates how far the data depart from an assumption and holds that against a tolerance. "
        "A large p-value alone never counts as support."
    )
    blocks: list[Block] = []
    for a in result.assumptions:
        if a.id in details and (a.required or a.verdict != "not_checkable" or (a.id == STABLE and details[a.id])):
            where = "for the ratios by period" if a.id == STABLE and result.weighted_average else "here"
            heading = Heading(a.title + f" (not needed {where})" * (not a.required), 2)
            blocks += [heading, Paragraph((badge(a), f" {a.evidence}")), *details[a.id]]
    return [Paragraph(intro, "note"), *blocks] if blocks else [Paragraph("No assumption could be checked here.")]


def ratio_figure(result: ResultFacts, w: Words) -> Figure:
    """The exposure's ratio over time."""
    check = result.checks.hazard_ratio
    assert check is not None
    name, terms = period_ratio(result), result.exposure_terms
    panels = []
    for term, series in list(zip(terms, check.series, strict=False))[:_MOST_PANELS]:
        curve, comparable = series.curve, result.estimator != "case_base_logistic"
        steps = tuple(
            Step(period.start, period.end, period.middle, value.ratio, value.lower or None, value.upper)
            for period, value in zip(check.periods, series.by_period, strict=True)
            if value and value.ratio
        )
        panels.append(
            Panel(
                title=w.contrast(term) if len(terms) > 1 else "",
                lines=(Line("Smooth curve", curve.time, curve.ratio, curve.lower, curve.upper),) if curve else (),
                steps=steps,
                steps_label="By period",
                levels=(("Overall", term.ratio),) if comparable and term.ratio else (),
            )
        )
    chart = Trend(tuple(panels), time_label(result, w), wording.capitalised(name), result.model.dates, ratio=True)
    smooth = " and as a natural cubic spline with a pointwise band" * any(panel.lines for panel in panels)
    caption = (
        f"{wording.capitalised(name)} for {w.exposure} over time, by period{smooth}; {w.level} confidence intervals. "
        "The time axis covers the middle 95% of cases."
    )
    caption += f" The first {_MOST_PANELS} levels are drawn." * (len(terms) > _MOST_PANELS)
    return Figure(chart, caption + period_cautions(check))


def _hazard_ratio(result: ResultFacts, check: HazardRatioCheck, w: Words) -> list[Block]:
    """Ratios that changed are in the journal's part."""
    blocks: list[Block] = [] if result.weighted_average else [period_table(result, w), ratio_figure(result, w)]
    blocks += [Paragraph(_LACK_OF_FIT, "note")] * bool(result.checks.averaging)
    if check.covariates:
        rows = tuple((wording.capitalised(w.study.label(c.column)), *_departure(c.departure)) for c in check.covariates)
        note = (
            "Continuous covariates are compared across two standard deviations. These do not decide the verdict above."
        )
        header = ("Covariate", "Largest ratio between periods (90% interval)", "Constant ratio")
        blocks.append(Table(header, rows, "lrl", "Constancy of the covariates' ratios", note))
    return blocks


def _departure(departure: Departure | None) -> tuple[Text, Text]:
    if departure is None:
        return "not estimable", verdict_badge("not_checkable")
    if departure.withheld:
        return "withheld", verdict_badge(departure.verdict)
    limits = (wording.ratio(value) for value in (departure.ratio, departure.lower, departure.upper))
    return "{} ({} to {})".format(*limits), verdict_badge(departure.verdict)


def _prevalence(result: ResultFacts, check: PrevalenceCheck, w: Words) -> list[Block]:
    shown = check.series[:_MOST_PANELS]
    panels = tuple(
        Panel(
            title=series.group if len(check.series) > 1 else "",
            steps=tuple(
                Step(period.start, period.end, period.middle, share.share, share.lower, share.upper)
                for period, share in zip(check.periods, series.by_period, strict=True)
                if share
            ),
        )
        for series in shown
    )
    subject = f"{w.exposure}: {shown[0].group}" if len(check.series) == 1 else w.exposure
    rows = tuple(
        (wording.capitalised(series.group), wording.capitalised(period.label), _share(share))
        for series in check.series
        for period, share in zip(check.periods, series.by_period, strict=True)
    )
    header = (wording.capitalised(w.exposure), time_label(result, w, unit=False), f"Share ({w.level} CI)")
    among = _AMONG[check.among]
    blocks: list[Block] = [Table(header, rows, "llr", f"Exposure among {among} by period", "Shares are not adjusted.")]
    if panels := tuple(panel for panel in panels if panel.steps):
        chart = Trend(panels, time_label(result, w), f"Share of {among}", result.model.dates, percent=True)
        caption = f"Exposure ({subject}) among {among} over time, with {w.level} confidence intervals."
        caption += f" The first {_MOST_PANELS} levels are drawn." * (len(check.series) > _MOST_PANELS)
        blocks.append(Figure(chart, caption))
    return blocks


def _share(share: Share | None) -> str:
    if share is None:
        return NOT_SHOWN
    return "{} ({} to {})".format(*map(wording.percent, (share.share, share.lower, share.upper)))


def _unmatched(result: ResultFacts, w: Words) -> list[Block]:
    if not result.checks.unmatched:
        return []
    rows = tuple(
        (wording.capitalised(w.contrast(term)), w.cell(term), w.cell(pooled))
        for term, pooled in zip(result.exposure_terms, result.checks.unmatched, strict=True)
    )
    note = (
        "The unmatched model has the same covariates, and any declared matching factors, but ignores time and the "
        "sets. It is shown for comparison and is not the estimate to report."
    )
    header = (wording.capitalised(w.exposure), "Matched on time", "Unmatched")
    return [Table(header, rows, "lrr", f"Odds ratios ({w.level} CI) with and without the control of time", note)]


def _gaps(check: RarityCheck, w: Words) -> list[Block]:
    if not check.gaps:
        return []
    rows = tuple(
        (wording.percent(gap.risk), *map(wording.ratio, (gap.odds_ratio, gap.rate_ratio, gap.risk_ratio)))
        for gap in check.gaps
    )
    note = (
        f"Calculated from the estimate ({check.contrast}), read as the {w.own_estimand}, for a closed cohort with "
        "constant rates and complete follow-up." + " The risks are illustrations." * (check.risk is None)
    )
    header = ("Risk in the higher-risk group", "Odds ratio", "Rate ratio", "Risk ratio")
    return [Table(header, rows, "lrrr", "How far apart the three measures are", note)]
