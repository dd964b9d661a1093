import re

import numpy as np
import pandas as pd
import pytest
import yaml

from tbpreport import wording
from tbpreport.cautions import Caution
from tbpreport.cohort.preparing import prepare


@pytest.fixture
def clean():
    """Sixty synthetic patients, with one missing age."""
    rng, n = np.random.default_rng(1), 60
    frame = pd.DataFrame(
        {
            "id": [f"P{number:03}" for number in range(n)],
            "y": rng.integers(0, 2, n),
            "a": rng.integers(0, 2, n),
            "age": rng.normal(60, 9, n).round(1),
            "site": rng.choice(["Genève", "Oslo", "Zürich"], n),
            "h": rng.normal(0, 0.1, n).round(3),
        }
    )
    frame.loc[3, "age"] = np.nan
    return frame


@pytest.fixture
def run(tmp_path):
    """Prepare a path, or a frame, text or bytes once written to a CSV file."""

    def run(source, **changes):
        if isinstance(source, pd.DataFrame):
            source = source.to_csv(index=False, lineterminator="\n")
        if isinstance(source, str):
            source = source.encode()
        if isinstance(source, bytes):
            (tmp_path / "cohort.csv").write_bytes(source)
            source = tmp_path / "cohort.csv"
        roles = {"outcome": "y", "treatment": "a", "covariates": ["age", "site"], "numeric": ["h"]}
        return prepare(source, **roles | changes)

    return run


@pytest.fixture
def same(clean):
    """Assert that a prepared table holds exactly the clean patients."""

    def same(prepared):
        frame, numbers = prepared.frame, ["y", "a", "age", "h"]
        np.testing.assert_array_equal(frame[numbers].to_numpy(float), clean[numbers].to_numpy())
        assert frame.site.str.title().tolist() == clean.site.tolist()
        assert len(frame.site.cat.categories) == 3
        return {caution.code for caution in prepared.cautions}

    return same


@pytest.fixture(scope="session")
def cohort_codes():
    """The codes of the warnings about a table."""
    texts = (wording.TEXTS / "cohort_warnings.yml").read_text("utf-8")
    return set(yaml.safe_load(texts)["warnings"])


@pytest.fixture(autouse=True)
def every_warning_can_be_worded(monkeypatch, cohort_codes):
    """Each warning that a test raises is worded whole, and protected without a count or a value."""
    raised, complete = [], Caution.__post_init__

    def record(caution):
        complete(caution)
        raised.append(caution)

    monkeypatch.setattr(Caution, "__post_init__", record)
    yield
    for caution in {caution for caution in raised if caution.code in cohort_codes}:
        assert caution.facts is not None, f"{caution.code} was given as a sentence"
        assert caution.message.endswith(".")
        assert Caution.from_dict(caution.to_dict()).worded() == caution.message
        protected = caution.protected()
        assert not {"counts", "values"} & set(protected.to_dict())
        if not (caution.counts or caution.values):
            assert protected.message == caution.message
            continue
        words = protected.message
        assert "are withheld" not in words, f"{caution.code} has no protected wording"
        for column in caution.columns:
            words = words.replace(repr(column), "")
        assert not re.search(r"\d", words)
        for value in caution.values.values():
            for cell in value if isinstance(value, list) else [value]:
                assert repr(str(cell)) not in words
