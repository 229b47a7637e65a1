"""A wide file is not opened again for each column."""

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import parquet

import ccadvisor as cc
from ccadvisor.files.table import open_table
from ccadvisor.study.reading import ReadOptions


def test_the_exposures_of_a_parquet_file_are_read_in_one_pass(tmp_path, monkeypatch):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(80, 30))).add_prefix("g")
    frame = frame.assign(case=[1, 0] * 40, set=np.arange(80) // 2, unused=0)
    frame.to_parquet(path := tmp_path / "wide.parquet")
    study = cc.Study(population="dynamic", sampling="risk_set", case="case", matched_set="set", exposures=["g*"])
    read, passes = parquet.ParquetFile.read, []

    def watched(file, columns, **options):
        passes.append(columns)
        return read(file, columns, **options)

    monkeypatch.setattr(parquet.ParquetFile, "read", watched)
    pd.testing.assert_frame_equal(cc.analyze(path, study).estimates(), cc.analyze(frame, study).estimates())
    assert passes == [list(frame)[:-1]]


def test_parquet_columns_that_share_a_name_stay_apart(tmp_path):
    parquet.write_table(pa.table([[1], [2], [3], [4]], names=["a", "b", "a", "c"]), path := tmp_path / "twice.parquet")
    assert open_table(path, ReadOptions(), {"c": "case"}).frame().values.tolist() == [[1, 2, 3, 4]]
