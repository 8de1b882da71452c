"""What Python callers get. The command's tests cover the output in detail."""

import numpy as np
import pandas as pd
import pytest

from sklearn_cgm.batch import impute_files
from sklearn_cgm.datasets import make_cgm
from sklearn_cgm.impute import LOCFImputer


@pytest.fixture(scope="module")
def X():
    frame = make_cgm(n_subjects=2, n_days=1, random_state=0)[["glucose"]].round()
    frame.iloc[[*range(100, 112), *range(150, 200)]] = np.nan
    return frame


def test_it_returns_what_it_found(X, tmp_path, caplog):
    X.to_csv(tmp_path / "study.csv")
    (tmp_path / "cut.xlsx").write_bytes(b"PK\x03\x04 cut short")
    stages, imputer = [], LOCFImputer()
    result = impute_files(
        str(tmp_path),
        str(tmp_path / "out.parquet"),
        method=imputer,
        progress=lambda stage, *_: stages.append(stage),
    )
    counts = result.subjects[["rows", "measured", "filled", "too_long"]]
    assert counts.T.to_dict("list") == {"sim001": [288, 226, 12, 50], "sim002": [288, 288, 0, 0]}
    assert (result.target, result.unit, result.methods) == ("glucose", "mg/dL", ["LOCFImputer"])
    assert not result.complete
    assert [file.path.name for file in result.files if file.error] == ["cut.xlsx"]
    assert "cut.xlsx" in caplog.text
    assert list(dict.fromkeys(stages)) == ["Reading", "Filling", "Writing"]
    assert pd.read_parquet(result.written[0])["imputed"].sum() == 12
    assert imputer.max_gap is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"input_unit": "g"}, "^input_unit must"),
        ({"input_unit": "mmol/L"}, "No recording"),
        ({"n_jobs": 0}, "^n_jobs must"),
        ({"coverage": 90}, "^coverage must"),
        ({"target": "heart_rate"}, 'give target="glucose"'),
    ],
)
def test_its_messages_name_arguments(X, tmp_path, options, message, caplog):
    X.to_csv(tmp_path / "study.csv")
    with pytest.raises(ValueError, match=message):
        impute_files(tmp_path / "study.csv", tmp_path / "out.csv", **options)
    assert " unit=" not in caplog.text
