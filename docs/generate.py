"""Rewrites the parts of the manual that come from the code. Run: python docs/generate.py"""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from ccadvisor.advice.assumptions import CATALOGUE
from ccadvisor.advice.recommendation import SITUATIONS
from ccadvisor.advice.refusals import REFUSALS
from ccadvisor.advice.rules import RULES
from ccadvisor.advice.sources import SOURCES
from ccadvisor.study.reading import ReadOptions
from ccadvisor.study.spec import choices
from ccadvisor.study.study import Study

_MARKED = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))


def code(words: Iterable[str]) -> str:
    return ", ".join(f"`{word}`" for word in words)


def default(name: str) -> str:
    field = Study.model_fields[name]
    value = field.get_default(call_default_factory=True)
    return "required" if field.is_required() else f"`{str(value).lower()}`" if value or value is False else ""


def parts() -> dict[str, str]:
    """The text of each generated part, by the name in its marker."""
    return {
        "rules": table(
            ("Rule", "Design", "Estimand", "Estimator", "Needs"),
            ((f"`{r.id}`", r.design, f"`{r.estimand}`", f"`{r.estimator}`", code(r.needs)) for r in RULES),
        ),
        "reasons": table(
            ("Rule", "Why", "Source"),
            ((f"`{r.id}`", r.reason, "; ".join(s.citation for s in r.sources) or "By definition") for r in RULES),
        ),
        "refusals": table(("Refusal", "Message"), ((f"`{r.id}`", r.message) for r in REFUSALS)),
        "assumptions": table(("Id", "Statement"), ((f"`{key}`", a.statement) for key, a in CATALOGUE.items())),
        "situations": table(
            ("Situation", "For", "Scheme", "Why"),
            ((key, case, f"`{scheme}`" if scheme else "any", why) for key, (case, scheme, why) in SITUATIONS.items()),
        ),
        "sources": "".join(f"- {source.reference}\n" for source in SOURCES.values()),
        "fields": table(
            ("Field", "Default", "Meaning"),
            (
                (f"`{name}`", default(name), f"{field.description}{f' One of {code(words)}.' if words else ''}")
                for name, field in sorted(
                    Study.model_fields.items(), key=lambda item: item[0] in ReadOptions.model_fields
                )
                for words in [choices(field.annotation)]
            ),
        ),
    }


def regenerated(text: str) -> str:
    """A page with its marked parts made anew."""
    made = parts()
    return _MARKED.sub(lambda match: match[1] + made[match[2]] + match[3], text)


if __name__ == "__main__":
    for page in Path(__file__).parent.glob("*.md"):
        page.write_text(regenerated(page.read_text(encoding="utf-8")), encoding="utf-8")
