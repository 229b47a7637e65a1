"""The publications that reports cite. A `Source` in this module is in the references of any text that cites it."""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Source:
    """A journal article, or a book with its publisher as `journal` and no volume. Authors are 'Surname, Initials'."""

    key: str
    authors: tuple[str, ...]
    title: str
    journal: str
    year: int
    volume: str = ""
    pages: str = ""
    doi: str = ""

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
        where = f" {self.year};{self.volume}:{self.pages}" if self.volume else f"; {self.year}"
        return f"{shown}. {self.title}. {self.journal}{where}." + f" doi:{self.doi}" * bool(self.doi)

    @property
    def bibtex(self) -> str:
        """The entry in a BibTeX file."""
        fields = {
            "author": " and ".join("others" if author == "et al" else author for author in self.authors),
            "title": "{" + self.title + "}",
            "journal" if self.volume else "publisher": self.journal,
            "year": self.year,
            "volume": self.volume,
            "pages": self.pages.replace("-", "--"),
            "doi": self.doi,
        }
        lines = "".join(f"  {name} = {{{value}}},\n" for name, value in fields.items() if value)
        return f"@{'article' if self.volume else 'book'}{{{self.key},\n{lines}}}\n"


GREENLAND = Source(
    "greenland1982",
    ("Greenland, S.", "Thomas, D. C."),
    "On the need for the rare disease assumption in case-control studies",
    "Am J Epidemiol",
    1982,
    "116",
    "547-553",
    "10.1093/oxfordjournals.aje.a113439",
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
    "10.7189/jogh.13.04101",
)
JACKSON = Source(
    "jackson2013",
    ("Jackson, M. L.", "Nelson, J. C."),
    "The test-negative design for estimating influenza vaccine effectiveness",
    "Vaccine",
    2013,
    "31",
    "2165-2168",
    "10.1016/j.vaccine.2013.02.053",
)
MACLURE = Source(
    "maclure1991",
    ("Maclure, M.",),
    "The case-crossover design: a method for studying transient effects on the risk of acute events",
    "Am J Epidemiol",
    1991,
    "133",
    "144-153",
    "10.1093/oxfordjournals.aje.a115853",
)
PRENTICE = Source(
    "prentice1986",
    ("Prentice, R. L.",),
    "A case-cohort design for epidemiologic cohort studies and disease prevention trials",
    "Biometrika",
    1986,
    "73",
    "1-11",
    "10.1093/biomet/73.1.1",
)
LIN_YING = Source(
    "lin1993",
    ("Lin, D. Y.", "Ying, Z."),
    "Cox regression with incomplete covariate measurements",
    "J Am Stat Assoc",
    1993,
    "88",
    "1341-1349",
)
SCHOUTEN = Source(
    "schouten1993",
    ("Schouten, E. G.", "Dekker, J. M.", "Kok, F. J.", "et al"),
    "Risk ratio and rate ratio estimation in case-cohort designs: hypertension and cardiovascular mortality",
    "Stat Med",
    1993,
    "12",
    "1733-1745",
)
BRESLOW_DAY = Source(
    "breslow1980",
    ("Breslow, N. E.", "Day, N. E."),
    "Statistical methods in cancer research. Volume I: The analysis of case-control studies",
    "Lyon: IARC",
    1980,
)
COX = Source(
    "cox1972",
    ("Cox, D. R.",),
    "Regression models and life-tables",
    "J R Stat Soc Series B",
    1972,
    "34",
    "187-202",
    "10.1111/j.2517-6161.1972.tb00899.x",
)
EFRON = Source(
    "efron1977",
    ("Efron, B.",),
    "The efficiency of Cox's likelihood function for censored data",
    "J Am Stat Assoc",
    1977,
    "72",
    "557-565",
    "10.1080/01621459.1977.10480613",
)
ANDERSEN_GILL = Source(
    "andersen1982",
    ("Andersen, P. K.", "Gill, R. D."),
    "Cox's regression model for counting processes: a large sample study",
    "Ann Stat",
    1982,
    "10",
    "1100-1120",
    "10.1214/aos/1176345976",
)
PRENTICE_WILLIAMS = Source(
    "prentice1981",
    ("Prentice, R. L.", "Williams, B. J.", "Peterson, A. V."),
    "On the regression analysis of multivariate failure time data",
    "Biometrika",
    1981,
    "68",
    "373-379",
    "10.1093/biomet/68.2.373",
)
LIN_WEI = Source(
    "lin1989",
    ("Lin, D. Y.", "Wei, L. J."),
    "The robust inference for the Cox proportional hazards model",
    "J Am Stat Assoc",
    1989,
    "84",
    "1074-1078",
    "10.1080/01621459.1989.10478874",
)
LIANG_ZEGER = Source(
    "liang1986",
    ("Liang, K. Y.", "Zeger, S. L."),
    "Longitudinal data analysis using generalized linear models",
    "Biometrika",
    1986,
    "73",
    "13-22",
    "10.1093/biomet/73.1.13",
)
MANTEL_HAENSZEL = Source(
    "mantel1959",
    ("Mantel, N.", "Haenszel, W."),
    "Statistical aspects of the analysis of data from retrospective studies of disease",
    "J Natl Cancer Inst",
    1959,
    "22",
    "719-748",
    "10.1093/jnci/22.4.719",
)
ZOU = Source(
    "zou2004",
    ("Zou, G.",),
    "A modified Poisson regression approach to prospective studies with binary data",
    "Am J Epidemiol",
    2004,
    "159",
    "702-706",
    "10.1093/aje/kwh090",
)
FIRTH = Source(
    "firth1993",
    ("Firth, D.",),
    "Bias reduction of maximum likelihood estimates",
    "Biometrika",
    1993,
    "80",
    "27-38",
    "10.1093/biomet/80.1.27",
)
KAPLAN_MEIER = Source(
    "kaplan1958",
    ("Kaplan, E. L.", "Meier, P."),
    "Nonparametric estimation from incomplete observations",
    "J Am Stat Assoc",
    1958,
    "53",
    "457-481",
    "10.1080/01621459.1958.10501452",
)
ZHANG_YU = Source(
    "zhang1998",
    ("Zhang, J.", "Yu, K. F."),
    "What's the relative risk? A method for correcting the odds ratio in cohort studies of common outcomes",
    "JAMA",
    1998,
    "280",
    "1690-1691",
    "10.1001/jama.280.19.1690",
)
VANDERWEELE_DING = Source(
    "vanderweele2017",
    ("VanderWeele, T. J.", "Ding, P."),
    "Sensitivity analysis in observational research: introducing the E-value",
    "Ann Intern Med",
    2017,
    "167",
    "268-274",
    "10.7326/M16-2607",
)
BORGAN = Source(
    "borgan2000",
    ("Borgan, O.", "Langholz, B.", "Samuelsen, S. O.", "Goldstein, L.", "Pogoda, J."),
    "Exposure stratified case-cohort designs",
    "Lifetime Data Anal",
    2000,
    "6",
    "39-58",
)
LANGHOLZ = Source(
    "langholz1995",
    ("Langholz, B.", "Borgan, O."),
    "Counter-matching: a stratified nested case-control sampling method",
    "Biometrika",
    1995,
    "82",
    "69-79",
)
SAMUELSEN = Source(
    "samuelsen1997",
    ("Samuelsen, S. O.",),
    "A pseudolikelihood approach to analysis of nested case-control studies",
    "Biometrika",
    1997,
    "84",
    "379-394",
)
BRESLOW = Source(
    "breslow1999",
    ("Breslow, N. E.", "Chatterjee, N."),
    "Design and analysis of two-phase studies with binary outcome applied to Wilms tumour prognosis",
    "Appl Stat",
    1999,
    "48",
    "457-468",
)
ARMSTRONG = Source(
    "armstrong2014",
    ("Armstrong, B. G.", "Gasparrini, A.", "Tobias, A."),
    "Conditional Poisson models: a flexible alternative to conditional logistic case cross-over analysis",
    "BMC Med Res Methodol",
    2014,
    "14",
    "122",
)
RUBIN = Source(
    "rubin1987",
    ("Rubin, D. B.",),
    "Multiple imputation for nonresponse in surveys",
    "New York: John Wiley and Sons",
    1987,
)
BARNARD_RUBIN = Source(
    "barnard1999",
    ("Barnard, J.", "Rubin, D. B."),
    "Small-sample degrees of freedom with multiple imputation",
    "Biometrika",
    1999,
    "86",
    "948-955",
)
WHITE_ROYSTON = Source(
    "white2009",
    ("White, I. R.", "Royston, P."),
    "Imputing missing covariate values for the Cox model",
    "Stat Med",
    2009,
    "28",
    "1982-1998",
    "10.1002/sim.3618",
)
SEAMAN_KEOGH = Source(
    "seaman2015",
    ("Seaman, S. R.", "Keogh, R. H."),
    "Handling missing data in matched case-control studies using multiple imputation",
    "Biometrics",
    2015,
    "71",
    "1150-1159",
    "10.1111/biom.12358",
)
BENJAMINI_HOCHBERG = Source(
    "benjamini1995",
    ("Benjamini, Y.", "Hochberg, Y."),
    "Controlling the false discovery rate: a practical and powerful approach to multiple testing",
    "J R Stat Soc Series B",
    1995,
    "57",
    "289-300",
    "10.1111/j.2517-6161.1995.tb02031.x",
)

ON_ESTIMANDS = (GREENLAND, RODRIGUES, VANDENBROUCKE, KERR)
"""The works on what a design estimates."""

SOURCES = {source.key: source for source in list(globals().values()) if isinstance(source, Source)}


def cite(*keys: str) -> str:
    """'(Cox 1972; Efron 1977)', or nothing for no keys."""
    sources = sorted((SOURCES[key] for key in dict.fromkeys(keys)), key=lambda source: source.year)
    return f"({'; '.join(source.citation for source in sources)})" if sources else ""


def cited_in(text: str) -> list[Source]:
    """The works that a text cites, in the order of a reference list."""
    found = (source for source in SOURCES.values() if re.search(rf"(?<!and )\b{re.escape(source.citation)}\b", text))
    return sorted(found, key=lambda source: (source.authors[0].casefold(), source.year))
