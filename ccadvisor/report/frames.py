"""A result's estimates as DataFrames."""

from typing import TYPE_CHECKING

from ccadvisor.facts.estimates import Estimate
from ccadvisor.facts.ratios import CAUTIONS
from ccadvisor.facts.result import ResultFacts
from ccadvisor.report.document import Document
from ccadvisor.report.formats.layout import arrange
from ccadvisor.report.formats.text import plain
from ccadvisor.report.words import Words

if TYPE_CHECKING:
    import pandas as pd

_LIMITS = ("ratio", "lower", "upper")
_TESTS = ("p_value", "p_overall", "p_nonlinear", "p_trend", "p_heterogeneity", "q_value")
_TIDY = [
    *("analysis", "kind", "by", "group", "exposure", "form", "level", "model", "cases", "controls", *_LIMITS, *_TESTS),
    *("reference", "per", "adjusted_for", "interval", "penalised", "note"),
]
MAIN_COLUMNS = (
    *("analysis", "by", "group", "exposure", "form", "level", "per", "model", "cases", "controls"),
    *(*_LIMITS, "p_value", "q_value", "note"),
)
"""Those of the tidy table that a notebook shows. Left to pandas, the ratios would be among the columns cut."""


def terms_frame(result: ResultFacts) -> "pd.DataFrame":
    """The terms with their crude ratios. An unbounded limit is infinite here, where JSON has null."""
    import pandas as pd

    w, rows = Words(result), []
    for index, term in enumerate(result.terms):
        notes = [w.reading] * (index < len(result.exposure_terms)) + ["Firth-penalised"] * result.model.penalised
        notes += ["distorted by the matching"] * (not w.readable(term)) + ["withheld"] * term.withheld
        rows.append(
            {
                "column": term.column,
                "level": term.level,
                "comparison": w.contrast(term),
                "coef": term.coef,
                "se": term.se,
                "interval_se": term.interval_se or term.se,
                **dict(zip(_LIMITS, _parts(term), strict=True)),
                "interval": term.interval,
                "p_value": float("nan") if term.p_value is None else term.p_value,
                **{f"crude_{name}": part for name, part in zip(_LIMITS, _parts(term.crude), strict=True)},
                "note": "; ".join(notes),
            }
        )
    return pd.DataFrame(rows)


def periods_frame(result: ResultFacts) -> "pd.DataFrame":
    """The exposure's ratio by level and period."""
    import pandas as pd

    rows = [
        (
            series.level,
            period.label,
            period.cases,
            *_parts(value),
            "; ".join(
                filter(
                    None, (_period_note(result), "Firth-penalised" * check.penalised, _cautions(check.cautions_in(at)))
                )
            ),
        )
        for check in filter(None, [result.checks.hazard_ratio])
        for series in check.series
        for at, (period, value) in enumerate(zip(check.periods, series.by_period, strict=True))
    ]
    return pd.DataFrame(rows, columns=["level", "period", "cases", *_LIMITS, "note"])


def _cautions(ids: tuple[str, ...]) -> str:
    return " ".join(CAUTIONS[key] for key in dict.fromkeys(ids))


def estimates_frame(result: ResultFacts) -> "pd.DataFrame":
    """Every ratio reported. What is absent is NaN, and an unbounded limit is infinite."""
    import pandas as pd

    rows, further = [], result.further_cautions
    for ratio in result.ratios:
        limits = [1.0, float("nan"), float("nan")] if ratio.reference else _parts(ratio)
        note = ratio.note or "withheld" * ratio.withheld or _period_note(result) * (ratio.kind == "period")
        if not (ratio.reference or ratio.withheld):
            shared = further.get((ratio.analysis, ratio.exposure, ratio.form), []) * (ratio.kind == "overall")
            note = "; ".join(filter(None, (note, _cautions((*ratio.cautions, *shared)))))
        more = {"adjusted_for": ", ".join(ratio.adjusted_for), "note": note}
        rows.append(vars(ratio) | dict(zip(_LIMITS, limits, strict=True)) | more)
    return pd.DataFrame(rows, columns=_TIDY).astype(dict.fromkeys((*_LIMITS, *_TESTS), float))


def table_frames(document: Document) -> "dict[str, pd.DataFrame]":
    """Each captioned table, with its cells as text."""
    import pandas as pd

    frames = {}
    for label, table in arrange(document).tables.items():
        rows = [[_spaced(plain(cell)) for cell in row] for row in table.rows]
        frame = pd.DataFrame(rows, columns=[_spaced(heading) for heading in table.header] or None)
        frame.attrs["note"] = table.note
        frames[f"{label} {table.caption}"] = frame
    return frames


def _period_note(result: ResultFacts) -> str:
    """Where the ratios by period are of another kind than the overall one."""
    return "hazard ratio, from a Cox model" * (result.estimator == "case_base_logistic")


def _spaced(text: str) -> str:
    return text.replace("\N{NO-BREAK SPACE}", " ").strip()


def _parts(estimate: Estimate | None) -> list[float]:
    if estimate is None or estimate.withheld:
        return [float("nan")] * len(_LIMITS)
    return [float("inf") if (part := getattr(estimate, name)) is None else part for name in _LIMITS]
