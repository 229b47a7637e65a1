"""The publications that the rules rest on."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Source:
    """A journal article. Authors are written 'Surname, Initials'."""

    key: str
    authors: tuple[str, ...]
    title: str
    journal: str
    year: int
    volume: str
    pages: str

    @property
    def citation(self) -> str:
        """'Kerr et al. 2023'."""
        surnames = [author.partition(",")[0] for author in self.authors]
        return f"{' and '.join(surnames) if len(surnames) <= 2 else surnames[0] + ' et al.'} {self.year}"

    @property
    def reference(self) -> str:
        """The entry in a reference list, in Vancouver style."""
        names = [author.replace(",", "").replace(". ", "").replace(".", "") for author in self.authors]
        shown = ", ".join(names if len(names) <= 6 else [*names[:6], "et al"])
        return f"{shown}. {self.title}. {self.journal} {self.year};{self.volume}:{self.pages}."

    @property
    def bibtex(self) -> str:
        """The entry in a BibTeX file."""
        fields = {
            "author": " and ".join(self.authors),
            "title": "{" + self.title + "}",
            "journal": self.journal,
            "year": self.year,
            "volume": self.volume,
            "pages": self.pages.replace("-", "--"),
        }
        return f"@article{{{self.key},\n" + "".join(f"  {k} = {{{v}}},\n" for k, v in fields.items()) + "}\n"


GREENLAND = Source(
    "greenland1982",
    ("Greenland, S.", "Thomas, D. C."),
    "On the need for the rare disease assumption in case-control studies",
    "Am J Epidemiol",
    1982,
    "116",
    "547-553",
)
RODRIGUES = Source(
    "rodrigues1990",
    ("Rodrigues, L.", "Kirkwood, B. R."),
    "Case-control designs in the study of common diseases: updates on the demise of the rare disease assumption "
    "and the choice of sampling scheme for controls",
    "Int J Epidemiol",
    1990,
    "19",
    "205-213",
)
VANDENBROUCKE = Source(
    "vandenbroucke2012",
    ("Vandenbroucke, J. P.", "Pearce, N."),
    "Case-control studies: basic concepts",
    "Int J Epidemiol",
    2012,
    "41",
    "1480-1489",
)
KERR = Source(
    "kerr2023",
    (
        *("Kerr, S.", "Greenland, S.", "Jeffrey, K.", "Millington, T.", "Bedston, S.", "Ritchie, L."),
        *("Simpson, C. R.", "Fagbamigbe, A. F.", "Kurdi, A.", "Robertson, C.", "Sheikh, A.", "Rudan, I."),
    ),
    "Understanding and reporting odds ratios as rate-ratio estimates in case-control studies",
    "J Glob Health",
    2023,
    "13",
    "04101",
)

SOURCES = {source.key: source for source in (GREENLAND, RODRIGUES, VANDENBROUCKE, KERR)}
