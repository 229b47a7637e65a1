import random
from xml.etree import ElementTree

import pytest
from documents import AWKWARD, ESTIMATES, UNICODE, everywhere, report
from markdown_it import MarkdownIt

from ccadvisor.report.document import Code, Document, Paragraph, Strong
from ccadvisor.report.formats.markdown import to_markdown


def parsed(document):
    html = MarkdownIt("commonmark").enable(["table", "strikethrough"]).render(to_markdown(document))
    return ElementTree.fromstring(f"<body>{html}</body>")


def shape(tree):
    return [(node.tag, "".join(node.itertext()).strip()) for node in tree.iter() if not len(node)]


def assert_stays_text(text):
    expected = [(tag, shown.replace("WORD", text)) for tag, shown in shape(parsed(everywhere("WORD")))]
    tree = parsed(everywhere(text))
    assert shape(tree) == expected
    assert "".join(tree.itertext()).count(text) >= 14


@pytest.mark.parametrize("text", [*AWKWARD, UNICODE, "---", "+", "2)", "[ ] task", "<5@a.org>", "a\\", "#"])
def test_text_stays_text(text):
    assert_stays_text(text)


def test_random_punctuation_stays_text():
    draw = random.Random(3)
    for _ in range(300):
        texts = ["".join(draw.choices("a1 *_`[]()<>#-+.!\\&;:|~=", k=draw.randint(1, 5))) for _ in range(3)]
        kinds = draw.choices([str, str, Strong, Code], k=3)
        content = (*(kind(text) for kind, text in zip(kinds, texts, strict=True)), "z")
        _, paragraph = parsed(Document("T", "", (Paragraph(content),)))
        assert paragraph.tag == "p" and {node.tag for node in paragraph} <= {"strong", "code"}, content
        assert "".join(paragraph.itertext()).split() == ("".join(texts) + "z").split(), content


def test_ordinary_text_is_not_escaped():
    text = "1.5 times (95% CI 1.2-1.9) for age_group [3] & sex; p < 0.05, <5 cases, C:\\data, set #4"
    assert to_markdown(Document("T", "", (Paragraph(text),))) == f"# T\n\n{text}\n"


def test_tables_line_up_in_the_source():
    lines = [line for line in to_markdown(Document("T", "", (ESTIMATES,))).splitlines() if line.startswith("|")]
    assert len(lines) == 4 and len(set(map(len, lines))) == 1 and lines[1].endswith("-: |")


def test_neighbouring_lists_stay_apart():
    assert [len(found) for found in parsed(report()).iter("ol")] == [2, 1]


def test_a_url_is_linked_as_typed():
    text = to_markdown(Document("T", "", (Paragraph("See https://example.org/~a/b_c, or https://example.org/d. ~"),)))
    assert r"See <https://example.org/~a/b_c>, or https://example.org/d. \~" in text
