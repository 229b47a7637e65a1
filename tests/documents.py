"""Documents and charts for testing the formats. The numbers are made up."""

import math

from ccadvisor.report.charts import Forest, ForestRow, Line, Panel, Step, Trend
from ccadvisor.report.document import Badge, Code, Document, Figure, Heading, Items, Paragraph, Strong, Table, Verbatim

NAME = "<b>dose</b> {{ 7*191 }} 5% & $x_1"
AWKWARD = (
    NAME,
    "1. first",
    "- dash -- two --- three",
    "# hash #",
    "> quote",
    "= heading + plus / term: x",
    "a|b `tick` ``two`` \\| c",
    "*star* _under_ __init__ ~~gone~~ $a$ ^up",
    "[link](target) ![image](x.png) [^1] [x]: y",
    "[bold red]rich[/] :smile: [/oops]",
    "@label #let x = 1 // note /* c */ <tag>",
    "\\input{nothing} \\end{document} \\",
    "\"double\" 'single' ,, << >> !` ?`",
    "&amp; &#60; </style><script>document.title=1</script>",
    "{% raw %} {# c #} <% x %> << y >>",
    "* [1] starts a row",
)
UNICODE = "β-blocker ≥ 5 µg/m³ ± é ñ ő Ł ß ễ Ω – “x” → ж 年齢"
LONG = "systolic_blood_pressure_at_the_first_visit_after_enrolment_in_millimetres_of_mercury_winsorised_at_99"
CONTROLS = "a\x1b[31mb\x00c\u202ed\ud800e\nf"
CONTROLS_SHOWN = "a[U+001B][31mb[U+0000]c[U+202E]d[U+D800]e f"
SENTENCE = "The ratio fell from the first third of the cases to the last, by more than the tolerance allows. "


def forest(*labels):
    rows = [
        ForestRow(label, 1.4 + i / 9, 0.9, 2.3 + i / 4, "1.40 (0.90 to 2.30)", not i) for i, label in enumerate(labels)
    ]
    return Forest(tuple(rows), "Rate ratio (95% CI)")


def panel(label="Smooth estimate", title="", start=0):
    x = tuple(start + 12.0 * i for i in range(31))
    y = tuple(0.2 * math.exp(i / 21) for i in range(31))
    line = Line(label, x, y, tuple(v / 1.3 for v in y), tuple(v * 1.3 for v in y))
    steps = tuple(Step(x[i], x[i + 10], x[i + 5], y[i + 5], y[i + 5] / 1.25, y[i + 5] * 1.25) for i in (0, 10, 20))
    return Panel(title, (line,), steps, "By period", (("Overall", 0.41),))


def checklist(rows=4):
    verdicts = [Badge("Violated", "bad"), Badge("Supported", "good"), Badge("Inconclusive", "unsure")]
    verdicts.append(Badge("Not checkable", "neutral"))
    body = [(f"Constant hazard ratio {i}", "Yes", verdicts[i % 4], SENTENCE * 2, SENTENCE) for i in range(rows)]
    return Table(("Assumption", "Needed", "Verdict", "Evidence", "What to do"), tuple(body), caption="Assumptions")


ESTIMATES = Table(
    ("Term", "Cases", "Crude ratio (95% CI)", "Adjusted ratio (95% CI)"),
    (
        (Strong("Vaccinated"), "1,204", "0.44 (0.39 to 0.50)", "0.41 (0.36 to 0.47)"),
        ("Age, per year", "4,000", "1.02 (1.01 to 1.03)", "1.02 (1.01 to 1.03)"),
    ),
    "lrrr",
    "Estimates",
    "CI, confidence interval.",
)


def report(rows=4, figures=True):
    """One of everything, as in a real report."""
    drawn = (
        Figure(Trend((panel(start=18628),), "Index date", "Rate ratio", dates=True, ratio=True), "Ratio over time"),
        Figure(forest("Overall", "First period", "Second period"), "Ratios by period"),
    )
    blocks = (
        Paragraph(("The rate ratio was ", Strong("0.41 (95% CI 0.36 to 0.47)"), "."), "lead"),
        Paragraph("The hazard ratio was not constant, so this is a weighted average.", "warning"),
        Heading("Design"),
        Table((), (("Population", "Dynamic"), ("Sampling", ("Risk sets, by ", Code("matched_set"))))),
        Paragraph(SENTENCE * 3),
        Heading("Estimates"),
        ESTIMATES,
        Heading("Checks"),
        Heading("Constant hazard ratio", 2),
        *(drawn if figures else ()),
        checklist(rows),
        Heading("Text for the paper"),
        Paragraph(SENTENCE * 3, "quote"),
        Items(("A limitation.", SENTENCE * 2)),
        Heading("References"),
        Items(("First source.", "Second source."), numbered=True),
        Items(("Another list.",), numbered=True),
        Verbatim('population = "dynamic"\n\n[labels]\n  x = "Vaccinated"'),
        Paragraph("Small print.", "note"),
    )
    return Document("Vaccination and infection", "A nested case-control study", blocks)


def everywhere(*texts, figures=False):
    """A document with each text in every place that text can go."""
    blocks = []
    for text in texts:
        blocks += [
            Heading(text),
            Paragraph(text),
            Paragraph((Strong(text), " and ", Code(text), " and ", Badge(text, "bad")), "quote"),
            Items((text, text)),
            Table((text, "n"), ((text, "1"), (Code(text), "2")), "lr", text, text),
            Verbatim(text),
        ]
    if figures:
        trend = Trend((panel(texts[0], texts[0]),), texts[0], texts[0])
        blocks += [Figure(forest(*texts), texts[0]), Figure(trend, texts[0])]
    return Document(texts[0], texts[0], tuple(blocks))
