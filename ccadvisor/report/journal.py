"""The numbered tables and figures that go to the journal. Another one is a further line in `journal_blocks`."""

from collections.abc import Sequence

from ccadvisor.facts.measures import Measure
from ccadvisor.report.association import association_table
from ccadvisor.report.characteristics import characteristics_table, follow_up_table
from ccadvisor.report.checks import ratio_figure
from ccadvisor.report.document import Block, Figure
from ccadvisor.report.estimates import forest_figure, period_table
from ccadvisor.report.fits import Fits
from ccadvisor.report.further import further_blocks
from ccadvisor.report.missing import complete_rows_table
from ccadvisor.report.paging import pages

_MOST_PAGES = 4


def journal_blocks(fits: Fits, text: Sequence[Block]) -> tuple[list[Block], list[Block]]:
    """The tables and then the figures that follow the `text`; and those that are left to the supplement."""
    result, w, changing = fits.result, fits.w, fits.result.weighted_average
    wanted, others = further_blocks(fits)
    blocks = [
        characteristics_table(result, w),
        follow_up_table(result, w),
        association_table(fits),
        *complete_rows_table(result, w),
        period_table(result, w) if changing else None,
        ratio_figure(result, w) if changing else None if wanted or fits.several else forest_figure(result, w),
    ]
    kept: list[Block] = [block for block in blocks if block]
    moved: list[Block] = []
    for block in wanted:
        room = fits.several or pages([*text, *_tables_first([*kept, block])]) <= _MOST_PAGES
        (kept if room else moved).append(block)
    return _tables_first(kept), _tables_first(moved + others)


def _tables_first(blocks: list[Block]) -> list[Block]:
    return sorted(blocks, key=lambda block: isinstance(block, Figure))


def has_own_table(measure: Measure) -> bool:
    """Whether a derived measure's values stand in one of the paper's tables."""
    return measure.id in ("subgroups", "additive_interaction") and bool(measure.values)
