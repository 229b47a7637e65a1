import pytest
from documents import ESTIMATES, LONG, checklist, report

from ccadvisor.report.document import Document, Items, Strong, Table
from ccadvisor.report.formats.layout import arrange
from ccadvisor.report.formats.text import plain


def parts(*blocks):
    return arrange(Document("", "", blocks)).parts


def test_only_captioned_tables_are_numbered():
    numbered = [(part.kind, part.number) for part in arrange(report()).parts if part.kind in ("table", "figure")]
    assert numbered == [("table", 0), ("table", 1), ("figure", 1), ("figure", 2), ("table", 2)]


def test_short_rows_are_filled_and_empty_blocks_passed_over():
    (part,) = parts(Items(()), Table((), ()), Table(("a",), (("1", "2"), ()), "r"))
    assert part.block == Table(("a", ""), (("1", "2"), ("", "")), "rl")


def test_width_goes_to_the_sentences():
    (part,) = parts(checklist())
    name, needed, verdict, evidence, action = (column.share for column in part.columns)
    assert needed < verdict < action < evidence and name < action
    assert name + needed + verdict + evidence + action == pytest.approx(1)


def test_a_long_name_leaves_room_for_the_numbers():
    (part,) = parts(Table(ESTIMATES.header, ((LONG, *ESTIMATES.rows[0][1:]),), "lrrr"))
    assert part.type_scale == 1 and part.columns[-1].share > 0.18


def test_type_shrinks_when_numbers_would_not_fit():
    (part,) = parts(Table(("Ratio",) * 7, (("0.44 (0.39 to 0.50)",) * 7,), "r" * 7))
    assert 0.6 < part.type_scale < 0.8


def test_levels_are_indented_under_their_variable():
    rows = ((Strong("Sex"), ""), ("female", "3"), ("male", "4"), (Strong("Age"), "50"), ("Other", "1"))
    (part,) = parts(Table(("", "Cases"), rows))
    assert [plain(first)[0].isspace() for first, _ in part.block.rows] == [False, True, True, False, False]
