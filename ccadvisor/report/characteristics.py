"""The table of characteristics, and that of a cohort's follow-up."""

from collections.abc import Iterator
from itertools import groupby

from ccadvisor import wording
from ccadvisor.facts.characteristics import UNDESCRIBED, Characteristic, Characteristics
from ccadvisor.facts.result import ResultFacts
from ccadvisor.facts.rows import Cell, Missing
from ccadvisor.report.document import Strong, Table, Text
from ccadvisor.report.rows import cell_text, counts_note, sides
from ccadvisor.report.words import NOT_SHOWN, Words, quartiles_text

_IN_A_YEAR = {"day": 365.25, "week": 365.25 / 7, "month": 12.0, "year": 1.0}


def characteristics_table(result: ResultFacts, w: Words) -> Table | None:
    """Matching factors, `describe` columns, covariates and missing values. The exposure stands beside its ratios."""
    found = result.characteristics or _of_description(result)
    missing = {entry.column: entry for entry in result.counts.missing}
    if found is None or not (found.columns or missing):
        return None
    names = _sides(found, result, w)
    width, compared = len(names), any(one.difference is not None for one in found.columns)
    rows: list[tuple[Text, ...]] = []
    for one in found.columns:
        first, *others = _rows(one, w, width)
        rows += [(*first, *["" if one.difference is None else f"{one.difference:.2f}"] * compared), *others]
        if one.column not in result.kept_missing and (absent := missing.get(one.column)):
            rows.append(_lacking(absent, found, result, w, width, named=not others))
    for column, absent in missing.items():
        if column not in (one.column for one in found.columns):
            rows += [(Strong(wording.capitalised(w.with_unit(column))),), _lacking(absent, found, result, w, width)]
    counts = result.counts
    sizes = found.sizes or (counts.cases or 0, counts.subcohort or counts.controls or 0)
    headings = [
        f"{name} (n\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}{wording.count(n)})"
        for name, n in zip(names, sizes, strict=False)
    ]
    header = ("Characteristic", *headings, *["Standardised difference"] * compared)
    caption = f"Characteristics of {wording.listed(name.lower() for name in names)}"
    filled = tuple(row + ("",) * (len(header) - len(row)) for row in rows)
    return Table(header, filled, "l" + "r" * (len(header) - 1), caption, _note(found, result, w, compared))


def _of_description(result: ResultFacts) -> Characteristics | None:
    """For a stored result that has only the model's columns."""
    if not result.description:
        return None
    columns = groupby(result.description, lambda line: line.column)
    return Characteristics(columns=[Characteristic(column=name, lines=list(lines)) for name, lines in columns][1:])


def _sides(found: Characteristics, result: ResultFacts, w: Words) -> tuple[str, ...]:
    if found.unit != "people":
        return sides(w)[: 1 if found.unit == "cases" else 2]
    cases, others = ("People with an episode", "People with none") if w.source.recurrent else ("Cases", "Non-cases")
    return cases, others if result.counts.subcohort is None else "Subcohort members"


def _rows(one: Characteristic, w: Words, width: int) -> Iterator[tuple[Text, ...]]:
    name = wording.capitalised(w.with_unit(one.column))
    number = bool(one.lines) and one.lines[0].level is None
    if number and one.skewed:
        yield ((Strong(name), ", median (IQR)"), *map(quartiles_text, one.quartiles[:width]))
    elif number:
        yield ((Strong(name), ", mean (SD)"), *_means((one.lines[0].cases, one.lines[0].controls)[:width]))
    else:
        yield (Strong(name), *[""] * width)
        for line in one.lines:
            yield (wording.capitalised(str(line.level)), *map(cell_text, (line.cases, line.controls)[:width]))
    if any(one.missing[:width]):
        label = "missing" + " (imputed)" * bool(w.result and one.column in w.result.kept_missing)
        label = f"{w.study.label(one.column)} {label}" if number else label
        yield (wording.capitalised(label), *map(wording.count, one.missing[:width]))


def _means(cells: tuple[Cell, ...]) -> Iterator[str]:
    """With the same decimals on both sides."""
    widest = max(cell.sd or 0 for cell in cells)
    for cell in cells:
        whole = cell.mean is not None and cell.sd
        yield (
            f"{wording.like(cell.mean or 0, widest)} ({wording.like(cell.sd or 0, widest)})"
            if whole
            else cell_text(cell)
        )


def _lacking(
    absent: Missing, found: Characteristics, result: ResultFacts, w: Words, width: int, named: bool = False
) -> tuple[Text, ...]:
    """The records read with no value. They go under the headings only if those divide the records in two."""
    fate = "imputed" if absent.column in result.kept_missing else "excluded"
    label = f"{w.study.label(absent.column)} missing" if named else "missing"
    undivided = absent.uncounted or absent.column == result.study.case
    if undivided or found.unit == "people" or result.counts.subcohort is not None:
        return (wording.capitalised(f"{label} in {wording.counted(absent.rows, 'record')} ({fate})"),)
    return (wording.capitalised(f"{label} ({fate})"), *map(wording.count, (absent.cases, absent.controls)[:width]))


def _note(found: Characteristics, result: ResultFacts, w: Words, compared: bool) -> str:
    columns, counts = found.columns, result.counts
    levels = [one for one in columns if one.lines and one.lines[0].level is not None]
    matched = [one.column for one in columns if one.column in result.study.matched_on]
    changing = [one.column for one in columns if one.varies]
    least, most = counts.controls_per_case or (0, 0)
    reused = found.unit == "rows" and not counts.one_row_per_person and not (w.design and w.design.self_matched)
    kept = result.kept_missing if result.study.missing_data == "category" else ()
    whole = w.labels([one.column for one in levels if one.column in kept])
    but = f", except for {wording.listed(whole)}, where missing values are a category" * bool(whole)
    notes = [
        "Values are numbers (%) unless stated." * bool(levels),
        f"Percentages are of those with a value{but}." * any(any(one.missing) for one in levels),
        "IQR, interquartile range." * any(one.skewed for one in columns),
        "Standardised differences are absolute, and compare means or proportions." * compared,
        f"Matched on {wording.listed(w.labels(matched))}." * bool(matched),
        "Sets differ in size, so matching factors need not balance here." * bool(matched and least != most),
        "A person is counted each time that they were a case or a control." * reused,
        "Each person is counted once." * (found.unit == "people" and counts.subcohort is None),
        f"Values of {wording.listed(w.labels(changing))} are from each person's first record." * bool(changing),
        "Excluded records are not part of the column totals."
        * any(entry.column not in result.kept_missing for entry in counts.missing),
        *(
            f"{wording.capitalised(w.study.label(column))} is not described, as it {UNDESCRIBED[reason]}."
            for column, reason in found.undescribed
        ),
        counts_note(result, w).strip(),
        "A case in the subcohort is counted in both columns." * (found.unit == "people" and bool(counts.subcohort)),
    ]
    return " ".join(filter(None, notes))


def follow_up_table(result: ResultFacts, w: Words) -> Table | None:
    """People, events and time at risk in a whole cohort, by level of the exposure."""
    lines = result.characteristics.follow_up if result.characteristics else ()
    if not lines:
        return None
    total, unit = lines[-1], "days" if result.model.dates else w.study.unit(w.study.time)
    scale = _IN_A_YEAR.get((unit or "").casefold().removesuffix("s"))
    # Each in years, unless that would make it a small fraction.
    in_all, scale_all = ("years", scale) if scale and (total.person_time or 0) >= 100 * scale else (unit, 1.0)
    unit, scale = ("years", scale) if scale and total.quartiles and total.quartiles.median >= scale else (unit, 1.0)
    masked = bool(result.study.mask_below)
    spent = [line.person_time and line.person_time / scale_all for line in lines]
    columns: dict[str, list[object]] = {
        "People": [None if line.people is None else wording.count(line.people) for line in lines],
        "Episodes" if w.case_word == "episode" else "Cases": [wording.count(line.events) for line in lines],
        f"Person-{in_all or 'time'}": [
            time and wording.number(float(f"{time:.3g}") if masked else time) for time in spent
        ],
        f"Follow-up{f' ({unit})' * bool(unit)}, median (IQR)": [
            line.quartiles and quartiles_text(line.quartiles, scale) for line in lines
        ],
    }
    shown = {name: [str(cell or NOT_SHOWN) for cell in cells] for name, cells in columns.items() if any(cells)}
    if len(shown) == 1:
        return None
    labels: list[Text] = [Strong("All") if line.level is None else wording.capitalised(line.level) for line in lines]
    people = [line.people for line in lines if isinstance(line.people, int)]
    notes = [
        "Follow-up is each person's time at risk; IQR, interquartile range." * bool(total.quartiles),
        f"Times are in the unit of ‘{w.study.time}’." * bool(total.person_time and not unit),
        "A person whose exposure changed is counted at each level, with the time spent there."
        * (len(people) > 1 and not masked and sum(people[:-1]) > people[-1]),
        "The rows have no ids, so people are not counted." * (total.people is None),
        "Time at risk is not given, as the times analysed do not show it." * (total.person_time is None and not masked),
        "Figures are rounded so as to hide small counts, and may not add up." * masked,
    ]
    header = (wording.capitalised(w.with_unit(result.terms[0].column)) if len(lines) > 1 else "Cohort", *shown)
    rows = tuple(zip(labels, *shown.values(), strict=True))
    return Table(header, rows, "l" + "r" * len(shown), "Follow-up of the cohort", " ".join(filter(None, notes)))
