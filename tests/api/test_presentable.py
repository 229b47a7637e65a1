import json
import pickle
from dataclasses import dataclass

import pytest

from ccadvisor.api.presentable import Presentable
from ccadvisor.errors import CcadvisorError
from ccadvisor.report.document import Document, Paragraph


@dataclass(frozen=True, repr=False)
class Answer(Presentable):
    ratio: float

    def to_dict(self):
        return {"ratio": self.ratio}

    def _document(self, templates):
        return Document("Whole", "", (Paragraph(f"Ratio {self.ratio}"),))

    def _summary(self, templates=None):
        return Document("Short", "", ())

    def _extra_formats(self):
        return {".bib": "@book{a}"}


def test_it_shows_the_summary():
    assert str(Answer(2)) == repr(Answer(2)) == "Short\n====="
    assert "<h1>Short</h1>" in Answer(2)._repr_html_() and "<body" not in Answer(2)._repr_html_()


def test_it_saves_the_whole_report(tmp_path):
    Answer(2).save(tmp_path / "a.md", str(tmp_path / "a.json"), tmp_path / "a.bib")
    assert (tmp_path / "a.md").read_text() == "# Whole\n\nRatio 2\n"
    assert json.loads((tmp_path / "a.json").read_text()) == {"ratio": 2}
    assert (tmp_path / "a.bib").read_text() == "@book{a}"


@pytest.mark.parametrize("paths", [(), (["a.md"],), (None,)])
def test_save_needs_file_names(paths):
    with pytest.raises(CcadvisorError, match="report.html"):
        Answer(2).save(*paths)


def test_it_is_immutable_and_picklable():
    class Undecorated(Answer):
        pass

    with pytest.raises(AttributeError, match="immutable"):
        Undecorated(2).other = 3
    assert pickle.loads(pickle.dumps(Answer(2))) == Answer(2)
