import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer
from studies import SAMPLES, sample_result

from ccadvisor.cli.main import COMMANDS, main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return (stop.value.code, *capsys.readouterr())

    return run


def study(name):
    return SAMPLES / f"{name}.csv", "--study", SAMPLES / f"{name}.toml"


def test_analyze_prints_json_and_saves_reports(run, tmp_path):
    status, out, err = run("analyze", *study("infertility"), "--format", "json", "-o", "a.txt", "-o", "a.json")
    assert (status, err) == (0, "Saved a.txt\nSaved a.json\n")
    assert json.loads(out) == json.loads((tmp_path / "a.json").read_text()) == sample_result("infertility").to_dict()


def test_flags_share_the_vocabulary_and_override_the_file(run):
    flags = ("--covariates", "age,parity", "--reference", "miscarriage=yes", "--confidence", "0.9", "--firth")
    fields = json.loads(run("analyze", *study("infertility"), *flags, "--format", "json")[1])["study"]
    assert (fields["covariates"], fields["reference"]) == (["age", "parity"], {"miscarriage": "yes"})
    assert (fields["confidence"], fields["firth"], fields["matched_set"]) == (0.9, True, "set")


@pytest.mark.parametrize("command", ["analyze", "checklist"])
@pytest.mark.parametrize(
    "name, flags, status", [("vaccine", [], 0), ("vaccine", ["--strict"], 1), ("infections", ["--strict"], 0)]
)
def test_strict_is_a_gate_on_required_assumptions(run, command, name, flags, status, tmp_path):
    assert run(command, *study(name), *flags, "-o", "out.txt")[0] == status
    assert "Constant hazard ratio" in (tmp_path / "out.txt").read_text(encoding="utf-8")


def test_checklist_and_methods_serve_a_protocol_without_data(run):
    design = ("--population", "fixed", "--sampling", "nested", "--matched-set", "set", "--format", "json")
    assert len(json.loads(run("checklist", *design)[1])["strobe"]) == 22
    assert "We will estimate odds ratios by conditional logistic" in json.loads(run("methods", *design)[1])["methods"]
    assert json.loads(run("advise", *design)[1])["estimand"] == "rate_ratio"


def test_methods_gives_three_sections_and_bibtex(run, tmp_path):
    out = run("methods", *study("infections"), "-o", "refs.bib")[1]
    assert all(heading in out for heading in ("Methods", "Results", "Limitations", "References"))
    assert "@article" in (tmp_path / "refs.bib").read_text()


def test_demo_writes_a_report_into_the_current_folder(run, tmp_path):
    assert run("demo")[0] == 0
    assert "simulated" in (tmp_path / "ccadvisor-demo.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "arguments, words",
    [
        (("analyze", "absent.csv", "--study", SAMPLES / "vaccine.toml"), "absent.csv"),
        (("analyze", SAMPLES / "vaccine.csv"), "No study"),
        (("analyze", SAMPLES / "vaccine.csv", "--study", "absent.toml"), "absent.toml"),
        (("analyze", *study("vaccine"), "--exposure", "vacinated"), "Did you mean 'vaccinated'"),
        (("analyze", *study("vaccine"), "-o", "report.htm"), ".html"),
        (("analyze", *study("vaccine"), "--reference", "yes"), "KEY=VALUE"),
        (("advise", "--population", "dynamic", "--target", "risk_ratio"), "dynamic"),
        (("advise", "--no-such-flag"), "no-such-flag"),
        (("demo", "absent"), "wilms_nested"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(run, arguments, words, tmp_path):
    status, out, err = run(*arguments)
    assert (status, out) == (2, "") and words in err
    assert not list(tmp_path.iterdir())


def test_a_report_never_replaces_the_data(run, tmp_path):
    shutil.copy(SAMPLES / "infertility.csv", tmp_path / "data.txt")
    assert run("analyze", "data.txt", "--study", SAMPLES / "infertility.toml", "-o", "./data.txt")[0] == 2
    assert (tmp_path / "data.txt").read_bytes() == (SAMPLES / "infertility.csv").read_bytes()


@pytest.mark.parametrize("name", [command.__name__ for commands in COMMANDS.values() for command in commands])
def test_every_command_has_help(run, name):
    assert name in run("--help")[1] and f"ccadvisor {name}" in run(name, "--help")[1]


def test_advice_loads_no_numerical_library():
    script = (
        "import sys\nfrom ccadvisor.cli.main import main\n"
        "try: main(['advise', '--population', 'fixed', '--sampling', 'risk_set'])\n"
        "except SystemExit: print(sorted({'numpy', 'pandas', 'scipy', 'matplotlib'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout.endswith("[]\n")


@pytest.mark.skipif(os.name == "nt", reason="needs a pseudo-terminal")
def test_progress_shows_on_a_terminal_and_not_in_a_pipe():
    command = [sys.executable, "-m", "ccadvisor", "analyze", *map(str, study("infertility"))]
    assert subprocess.run(command, capture_output=True).stderr == b""
    screen, terminal = os.openpty()
    subprocess.run(command, stdout=subprocess.DEVNULL, stderr=terminal, env=os.environ | {"TERM": "xterm"}, check=True)
    assert re.search(b"Reading the data|Fitting the model|Checking", os.read(screen, 100_000))


@pytest.mark.parametrize("risk, status", [(0.4, 1), (0.01, 0)])
def test_a_protocol_heeds_its_declared_risk(run, risk, status):
    design = ("--population", "fixed", "--sampling", "cumulative", "--target", "risk_ratio", "--risk", risk)
    assert run("checklist", *design, "--strict")[0] == status
    for command in ("advise", "methods", "checklist"):
        assert ("the outcome is not rare" in " ".join(run(command, *design)[1].split())) == bool(status)


@pytest.mark.parametrize("key", ["no_confounding", "rare_disease", "constant_hazard_ratio"])
def test_a_justification_stands_once_in_the_text(run, key):
    for data in (study("wilms_nested"), study("wilms_nested")[1:]):
        assert run("methods", *data, "--justifications", f"{key}=Randomised.")[1].count("Randomised.") == 1


def test_the_terminal_shows_the_measures_asked_for_and_those_refused(run):
    text = " ".join(run("analyze", *study("vaccine"), "--subgroups", "age")[1].split())
    assert "Vaccine effectiveness was" in text and "Subgroups of age: not given" in text


def test_excerpts_name_the_fields_that_were_not_used(run):
    for command in ("methods", "checklist"):
        assert "no use of 'periods'" in run(command, *study("wilms_nested"), "--periods", 5, "--period-breaks", 200)[1]


def test_a_misnamed_template_is_refused(run, tmp_path):
    (tmp_path / "method.j2").write_text("Ours.")
    status, _, error = run("methods", *study("wilms_nested"), "--templates", tmp_path)
    assert status == 2 and "Did you mean 'methods.j2'" in error


def test_a_fault_at_the_top_of_a_template_of_macros_has_its_line(run, tmp_path):
    (tmp_path / "strobe.j2").write_text("\n\n{{ unknown }}")
    assert "line 3" in run("checklist", *study("wilms_nested"), "--templates", tmp_path)[2]


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_output_that_cannot_be_written_is_no_violated_assumption():
    with Path("/dev/full").open("w") as full:
        command = [sys.executable, "-m", "ccadvisor", "advise", "--population", "fixed"]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2 and done.stderr.startswith("Error:") and "Traceback" not in done.stderr


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX pipes")
@pytest.mark.parametrize(
    "flags, status",
    [(["--risk", "0.01"], 0), (["--risk", "0.4", "--format", "json"], 1), (["--risk", "7"], 2), (["--help"], 141)],
)
def test_a_closed_pipe_changes_no_verdict(flags, status):
    design = ["--population", "fixed", "--sampling", "cumulative", "--target", "risk_ratio", "--strict"]
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(
        [sys.executable, "-m", "ccadvisor", "checklist", *design, *flags], stdout=writer, stderr=writer
    )
    os.close(writer)
    assert done.returncode == status


@pytest.mark.parametrize("stop", [KeyboardInterrupt, typer.Abort])
def test_an_interrupt_is_no_violated_assumption(run, monkeypatch, stop):
    def interrupted(*arguments):
        raise stop

    monkeypatch.setattr("ccadvisor.api.advice.advice_for", interrupted)
    assert run("advise", "--population", "fixed")[0] == 130


@pytest.mark.skipif(os.name == "nt", reason="needs a control character in a file's name")
@pytest.mark.parametrize("words", [["-o", "a\x1b[2J.txt"], ["--study", "a\x1b[2J"]])
def test_arguments_are_echoed_without_their_control_characters(run, words):
    error = run("advise", "--population", "fixed", *words)[2]
    assert "a[U+001B]" in error and "\x1b[2J" not in error
