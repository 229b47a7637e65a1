"""The numbered tables and figures that go to the journal. Another one is a further line in `journal_blocks`."""

from ccadvisor.facts.measures import Measure
from ccadvisor.facts.result import ResultFacts
from ccadvisor.report.characteristics import characteristics_table, follow_up_table
from ccadvisor.report.checks import ratio_figure
from ccadvisor.report.document import Block
from ccadvisor.report.estimates import exposure_table, forest_figure, measure_table, period_table
from ccadvisor.report.missing import complete_rows_table
from ccadvisor.report.words import Words


def journal_blocks(result: ResultFacts, w: Words) -> list[Block]:
    """The tables, then the figures, in the order in which a paper cites them."""
    changing = result.weighted_average
    blocks = [
        characteristics_table(result, w),
        follow_up_table(result, w),
        exposure_table(result, w),
        *complete_rows_table(result, w),
        period_table(result, w) if changing else None,
        *(measure_table(measure, w, caption=True) for measure in result.measures if in_journal(measure)),
        ratio_figure(result, w) if changing else forest_figure(result, w),
    ]
    return [block for block in blocks if block]


def in_journal(measure: Measure) -> bool:
    """Whether a derived measure has a table of its own in the paper."""
    return measure.id == "subgroups" and bool(measure.values)
