"""Reads and writes the flat TOML files that hold a study or a scenario."""

import json
import os
import re
import tomllib
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from ccadvisor.characters import escaped
from ccadvisor.errors import StudyError
from ccadvisor.paths import expanded
from ccadvisor.study.decoding import looks_western, unicode_encoding
from ccadvisor.study.spec import as_word

FORMAT_VERSION = 1

_TOKEN = re.compile(
    r"""(?P<text>\"\"\"[\s\S]*?\"\"\"|'''[\s\S]*?'''|"(?:[^"\\\n]|\\.)*"|'[^'\n]*')
    |(?P<comment>\#.*|^```.*)
    |[“”„](?P<curly>[^“”"\n]*)[“”"]|[‘’](?P<single>[^‘’\n]*)[‘’]
    |(?<![\w-])(?P<boolean>True|TRUE|False|FALSE)(?![\w-]|\ *=)
    |(?P<space>[\xa0\u202f\u3000\u200b\ufeff\x1a])""",
    re.VERBOSE | re.MULTILINE,
)


def read_fields(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The file's keys and values, less its format version."""
    path = expanded(path, StudyError)
    try:
        text = _TOKEN.sub(_straighten, _decode(path.read_bytes(), path))
        written = tomllib.loads(text)
    except OSError as error:
        raise StudyError(f"Cannot read '{path}': {error.strerror}. Check the path.") from error
    except tomllib.TOMLDecodeError as error:
        raise StudyError(f"'{path}' is not valid TOML. {_explain(str(error), text)}") from error
    except (RecursionError, ValueError) as error:
        raise StudyError(f"'{path}' cannot be read as TOML: {error}. Check that it is the right file.") from error
    fields: dict[str, Any] = {}
    for key, value in written.items():
        if as_word(key) in fields:
            raise StudyError(f"'{path}' gives {as_word(key)} twice, once spelt '{key}'. Remove one.")
        fields[as_word(key)] = value
    version = fields.pop("format_version", FORMAT_VERSION)
    if str(version) not in (str(FORMAT_VERSION), f"{FORMAT_VERSION}.0"):
        raise StudyError(
            f"'{path}' has format_version {version!r}, and this release reads version {FORMAT_VERSION}. "
            "Upgrade ccadvisor."
        )
    return fields


def _decode(raw: bytes, path: Path) -> str:
    try:
        text = raw.decode(unicode_encoding(raw) or "utf-8")
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
        for token in _TOKEN.finditer(text):  # Comments may be in any code page, since they are not read.
            if token.lastgroup != "comment" and not looks_western(token[token.lastgroup or 0]):
                line = text.count("\n", 0, token.start()) + 1
                raise StudyError(f"'{path}' is not UTF-8, so line {line} cannot be read. Save it as UTF-8.") from None
    return unicodedata.normalize("NFC", text).replace("\r\n", "\n").replace("\r", "\n")


def _straighten(token: re.Match[str]) -> str:
    """Undo, outside quoted text, what word processors and habits from Python or R do to TOML."""
    if token.lastgroup in ("curly", "single"):
        return json.dumps(token[token.lastgroup], ensure_ascii=False)
    if token.lastgroup in ("comment", "space"):
        return " "
    return token[0].lower() if token.lastgroup == "boolean" else token[0]


def _explain(problem: str, text: str) -> str:
    """The line that the parser stopped at, and the likeliest cause."""
    lines = text.rstrip().split("\n")
    found = re.search(r"at line (\d+)", problem)
    number = min(int(found[1]), len(lines)) if found else len(lines)
    line = lines[number - 1].strip()
    key, equals, value = (part.strip() for part in line.partition("="))
    if not equals and number == 1 and len(re.findall(r"[,;\t|]", line)) > 1:
        return "It looks like a file of data. Give the study file, whose lines read key = value."
    if re.search("overwrite|twice|Duplicate", problem):
        remedy = "It gives a key for the second time. Remove one of the two."
    elif "\\" in value:
        remedy = "Put text that has a backslash in single quotes."
    elif re.fullmatch(r"\d*,\d+|\.\d+|[\d.]+ ?%", value):
        remedy = "Write numbers with a point and a leading digit, as in 0.05."
    elif equals and re.fullmatch(r"[^\W\d][\w -]*", value):
        remedy = f'Put text in quotes: {key} = "{value}".'
    else:
        remedy = f'{problem.partition(" (at ")[0]}. Write key = "text", key = 1.5 or key = ["a", "b"].'
    return f"Line {number} reads {line[:80]!r}. {remedy}"


def to_toml(fields: Mapping[str, Any]) -> str:
    """The text of a file that `read_fields` reads back as `fields`."""
    return escaped(tomli_w.dumps({"format_version": FORMAT_VERSION, **fields}))
