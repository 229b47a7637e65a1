import pytest

from ccadvisor.errors import StudyError
from ccadvisor.study.reading import ReadOptions
from ccadvisor.study.study import Study
from ccadvisor.study.tomlfile import read_fields, to_toml

TEXT = 'title = "True “España” # 1"  # it’s a note\nrecurrent = true\ncovariates = ["age"]\n'
FIELDS = {"title": "True “España” # 1", "recurrent": True, "covariates": ["age"]}


def read(folder, content):
    (folder / "study.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_fields(folder / "study.toml")


@pytest.mark.parametrize(
    "content",
    [
        *(TEXT.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        "# заметка\n".encode("cp1251") + TEXT.encode("cp1252"),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("true", "True").replace("recurrent ", "Recurrent\xa0"),
        TEXT.replace('"age"', "“age”"),
        TEXT.replace('"age"', "‘age’"),
        f"```toml\n{TEXT}```\n",
        to_toml(FIELDS),
    ],
)
def test_files_saved_on_windows(tmp_path, content):
    assert read(tmp_path, content) == FIELDS


@pytest.mark.parametrize(
    "content, message",
    [
        ('case = "a"\ncase = "b"\n', "Line 2 .* second time"),
        ('case = "a"\nCase = "b"\n', "gives case twice"),
        ("population = fixed\n", 'population = "fixed"'),
        ("risk = 0,1\n", "with a point"),
        ('title = "C:\\study"\n', "single quotes"),
        ('\ntitle = "заметка"\n'.encode("cp1251"), "line 2 .* UTF-8"),
        ("format_version = 2\n", "Upgrade"),
        ("covariates = [\n", "Line 1"),
    ],
)
def test_the_cause_is_named(tmp_path, content, message):
    with pytest.raises(StudyError, match=message):
        read(tmp_path, content)


def test_any_text_survives_a_round_trip(tmp_path):
    fields = {"title": "a \"b\" 'c' \\ #\n```\n“True”\xa0", "labels": {"True": "‘x’", "a b": "FALSE"}}
    assert read(tmp_path, to_toml(fields)) == fields


def test_reading_options_are_checked():
    assert ReadOptions(delimiter="tab").delimiter == "\t"
    for options in ({"encoding": "klingon"}, {"encoding": "hex"}, {"delimiter": "::"}):
        with pytest.raises(StudyError, match=next(iter(options))):
            ReadOptions(**options)


def test_one_bare_date_stands_for_a_list_of_one(tmp_path):
    (tmp_path / "study.toml").write_text('population = "fixed"\nperiod_breaks = 2021-06-30\n')
    assert Study.load(tmp_path / "study.toml").period_breaks == ("2021-06-30",)
