import numpy as np
import pytest
from reading import column, opened, same, written

from ccadvisor.errors import DataError


@pytest.mark.parametrize(
    "texts, expected",
    [
        (["001", "1", "01", "1"], [0, 2, 1, 2]),
        (["9007199254740993", "9007199254740992", "NA"], [1, 0, -1]),
        (["1.10", "1.1", "1e1", "10"], [1, 0, 3, 2]),
        (["a", "A", " a ", "-", ""], [1, 0, 1, -1, -1]),
        (["10", "9", "100"], [1, 0, 2]),
    ],
)
def test_ids_in_a_file_stay_text(tmp_path, texts, expected):
    path = written(tmp_path, "id,y\n" + "".join(f"{text},1\n" for text in texts))
    same(opened(path, "id").ids("id"), expected)


def test_codes_depend_on_neither_row_order_nor_storage():
    rng = np.random.default_rng(1)
    for spread in (50, 10**12):
        ids, order = rng.integers(-spread, spread, 200), rng.permutation(200)
        ids[ids == -1] = 0
        expected = np.unique(ids, return_inverse=True)[1]
        for stored in (ids, ids.astype(float), ids.astype(str)):
            same(column(stored[order]).ids("x"), expected[order])


def test_a_frame_can_have_the_id_na():
    same(column(["NA", "EU", "nan", None]).ids("x"), [1, 0, -1, -1])


def test_ids_already_rounded_are_refused():
    with pytest.raises(DataError, match="rounded"):
        column([1e17, 1.0]).ids("x")
