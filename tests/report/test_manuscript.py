"""The prose, for every rule and verdict."""

import re

import pytest
from studies import MATCHED, MOODS, ROOT, RULE_STUDIES, rule_result, rule_study, sample_result, sampled_rows

import ccadvisor as cc
from ccadvisor.advice.assumptions import HR, RARE, STABLE
from ccadvisor.report.formats.markdown import to_markdown

STORED = ROOT / "tests" / "stored"

UNFIT = re.compile(
    r"\{[{%]|\b(nan|None|Undefined)\b|[a-z]_[a-z]|significan|relative risk|\b(causes|effect of smoking)\b"
    r"|  | [.,;:]|\.\.|\(\)|\b(\w+) \3\b"
)


def assert_fit_for_a_journal(text):
    assert not UNFIT.search(text), UNFIT.search(text)
    assert all(part[0].isupper() and part.endswith(".") for part in text.split("\n\n"))


@pytest.mark.parametrize("mood", MOODS)
@pytest.mark.parametrize("rule", RULE_STUDIES)
def test_the_text_follows_the_estimand_and_the_verdicts(rule, mood):
    result = rule_result(rule, mood)
    methods, results, limitations = result.methods_text(), result.results_text(), result.limitations_text()
    checklist = result.checklist().set_index("id")
    for text in (methods, results, limitations, *checklist.sentence):
        assert_fit_for_a_journal(text)
    assert {"odds_ratio": "risk odds ratio"}.get(result.estimand, result.estimand.replace("_", " ")) in methods
    assert ("the outcome is rare" in methods) == checklist.required[RARE]
    needed = checklist[checklist.required].drop(["no_confounding", "no_selection_bias", "no_measurement_error"])
    assert bool(re.search("data contradicted|not rare|not constant", results)) == (needed.verdict == "violated").any()
    assert bool(re.search("could not check", limitations)) == (needed.verdict == "not_checkable").any()
    assert not re.search(r"contradicted|supported|CI \d|could not check", methods)
    assert ("weighted average" in results) == result.to_dict()["weighted_average"]


def test_the_moods_reach_every_verdict():
    seen = set()
    for rule in ("case_crossover", "later_cases_excluded_unmatched", "cumulative_fixed"):
        for mood in MOODS:
            checklist = rule_result(rule, mood).checklist()
            seen |= set(zip(checklist.id, checklist.verdict, strict=True))
    seen |= {(a["id"], a["verdict"]) for a in sample_result("oesophagus").to_dict()["assumptions"]}
    assert seen >= {(a, verdict) for a in (HR, STABLE, RARE) for verdict in (*MOODS, "not_checkable")}


@pytest.mark.parametrize("rule", RULE_STUDIES)
def test_a_protocol_is_in_the_future_tense_and_has_no_verdicts(rule):
    advice = cc.advise(cc.Study(**RULE_STUDIES[rule]))
    assert_fit_for_a_journal(advice.methods_text())
    assert "We will estimate" in advice.methods_text() and not re.search(
        r"\b(was|were|fitted)\b", advice.methods_text()
    )
    assert advice.checklist().verdict.isna().all() and len(advice.strobe()) == 22


def test_every_output_calls_another_target_an_approximation():
    data, fields = rule_study("cumulative_fixed", "supported", target="risk_ratio")
    result = cc.analyze(data, cc.Study(**fields))
    texts = (result.methods_text(), result.results_text(), result.limitations_text(), result.summary().note[0])
    assert all("approximation to the risk ratio" in " ".join(text.split()) for text in (*texts, str(result)))


def test_periods_come_before_the_weighted_average():
    result = sample_result("vaccine")
    first, overall = f"{result.by_period().ratio[0]:.2f} (", f"{result.summary().lower[0]:.2f} to"
    for text in (str(result), result.results_text()):
        assert text.index(first) < text.index(overall) and "weighted average" in " ".join(text.split())


def test_a_justification_is_the_authors_statement_and_changes_no_verdict():
    statement = "Allocation was at random."
    result = cc.analyze(sampled_rows(), cc.Study(**MATCHED, justifications={"no_confounding": statement}))
    row = result.checklist().set_index("id").loc["no_confounding"]
    assert (row.verdict, row.author_statement) == ("not_checkable", statement)
    assert statement in result.limitations_text() and statement not in row.evidence


def test_strobe_is_filled_in_only_where_the_analysis_knows():
    strobe = sample_result("wilms_nested").strobe().set_index("item")
    assert list(strobe.index) == list(range(1, 23))
    assert "four controls" in strobe.answer[6] and strobe.status[15] == "filled"
    assert strobe.status[12] == "partly_filled" and "(e)" in strobe.asks[12] and "(e)" not in strobe.answer[12]
    assert set(strobe.status[[2, 3, 5, 8, 10, 21, 22]]) == {"author"}


def test_every_citation_has_its_reference():
    result = sample_result("vaccine")
    for surname, year in re.findall(r"(\w+)(?: and \w+| et al\.) (\d{4})", result.methods_text()):
        assert re.search(rf"^{surname} .* {year}[;.]", result.references(), re.MULTILINE)
        assert f"@article{{{surname.lower()}{year}," in result.references(bibtex=True).replace("@book", "@article")
    assert "Greenland and Thomas 1982" in result.methods_text()


def test_a_users_template_replaces_one_file(tmp_path):
    (tmp_path / "methods.j2").write_text("We studied {{ w.exposure }}.")
    result = sample_result("vaccine")
    assert result.methods_text(templates=tmp_path) == "We studied vaccination."
    assert result.results_text(templates=tmp_path) == result.results_text()


@pytest.mark.parametrize("name", sorted(path.name for path in (STORED / "templates-1").iterdir()))
def test_a_copy_of_an_earlier_releases_template_still_works(name, tmp_path):
    (tmp_path / name).write_bytes((STORED / "templates-1" / name).read_bytes())
    for result in (cc.Result.load(STORED / "result-1-vaccine.json"), rule_result("density_untimed", "inconclusive")):
        document = result._document(tmp_path)
        assert f"{result.summary().lower[0]:.2f} to" in to_markdown(document, tmp_path)
    assert len(cc.advise(cc.Study(**MATCHED)).strobe(templates=tmp_path)) == 22


def test_a_stored_result_is_worded_as_a_new_one_is():
    report = " ".join(to_markdown(cc.Result.load(STORED / "result-1-vaccine.json")._document(None)).split())
    assert "does no harm" not in report and "any scheme" not in report
    assert "Exposure prevalence changed as well" in report


def test_rarity_in_doubt_does_not_recommend_any_scheme():
    facts = sample_result("vaccine").to_dict()
    assert facts["checks"]["rarity"]["risk"] < 0.05 < facts["checks"]["rarity"]["upper"]
    assert facts["recommendation"]["sampling"] == "risk_set"


def test_a_covariate_may_stand_for_time():
    result = rule_result("test_negative_untimed", "violated")
    assert "unless the factors controlled for account for time" in result.limitations_text()
    assert not re.search("not controlled|cannot be controlled", to_markdown(result._document(None)))


def test_limitations_do_not_doubt_what_the_author_argued():
    result = cc.analyze(sampled_rows(), cc.Study(**MATCHED, justifications={"no_confounding": "It was randomised"}))
    assert "grounds. It was randomised. Selection bias and measurement error cannot" in result.limitations_text()


def test_strobe_words_its_items_for_the_design():
    asks = {rule: cc.advise(cc.Study(**RULE_STUDIES[rule])).strobe().asks.sum() for rule in ("cohort_timed", "survey")}
    assert "loss to follow-up" in asks["cohort_timed"] and "allowed for the sampling" in asks["survey"]
    assert not any("controls" in text for text in asks.values())


def test_a_curved_covariate_is_reported_and_not_put_down_to_the_size_of_the_study():
    result = sample_result("wilms_nested")
    curved = result.to_dict()["checks"]["form"]["shift"]["other"]["ratio"]
    assert "age with relapse departed from linearity" in result.results_text()
    assert f"With a spline for age, the odds ratio for histology was {curved:.2f}" in result.results_text()
    assert "A larger study" not in to_markdown(result._document(None)).partition("## Methods")[0]


def test_an_outbreak_gives_attack_rates_and_claims_no_check_that_did_not_run():
    result = sample_result("oswego")
    assert "79.6% (43 of 54)" in result.results_text() and "14.3% (3 of 21)" in result.results_text()
    assert "No variable in the model for vanilla ice cream" in result.results_text()
    assert "We checked" not in result.methods_text()


def test_the_text_keeps_the_studys_time_origin_and_its_matching():
    result = sample_result("light_chains")
    assert "constant over time since the blood sample" in result.methods_text()
    assert "Allowing for the matching alone, the odds ratio was 2.13" in result.results_text()


@pytest.mark.parametrize(
    ("column", "forms"), [("dose", ["since 14 50"]), ("age", ["per doubling", "spline"]), ("age", ["tertiles"])]
)
def test_capitals_in_a_form_do_not_change_what_is_said(column, forms):
    data = sampled_rows()
    data["dose"] = (data.day - data.index % 97 - 1).where(data.smoking == "yes")

    def text(spelt):
        fields = {"exposure": column, "forms": {column: spelt}, "vaccine": column == "dose"}
        result = cc.analyze(data, cc.Study(**MATCHED | fields))
        parts = result.methods_text(), result.results_text(), result.limitations_text(), *result.strobe().answer
        return " ".join(parts).casefold()

    assert text([form.title() for form in forms]) == text(forms)


def test_ratios_by_period_are_named_for_their_model():
    series = rule_result("daily_series", "violated")
    assert any("Rate ratio for smoking, by period" in caption for caption in series.tables())
    assert not any("Hazard ratio" in caption for caption in series.tables())

    data, fields = rule_study("case_cohort_risk", "violated", vaccine=True)
    risks = cc.analyze(data, cc.Study(**fields))
    rows = risks.estimates()
    assert list(rows.note.str.contains("hazard ratio")) == list(rows.kind == "period")
    assert set(risks.by_period().note) == {"hazard ratio, from a Cox model"}
    assert "by period are one minus the hazard ratio" in risks.to_dict()["measures"][0]["note"]


def test_a_figure_of_prevalence_says_if_levels_are_not_drawn():
    data = sampled_rows(sets=300).assign(smoking=lambda d: "level " + (d.age % 8).astype(int).astype(str))
    document = cc.analyze(data, cc.Study(**MATCHED))._document(None)
    (caption,) = (block.caption for block in document.blocks if getattr(block, "caption", "").startswith("Exposure ("))
    assert caption.endswith("The first 6 levels are drawn.")
