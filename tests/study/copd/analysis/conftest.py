from pathlib import Path

import nbformat
import pytest

from tbpreport.report import cells

NOTEBOOK = Path(__file__).parents[4] / "notebooks/copd.ipynb"


@pytest.fixture
def run_cells(monkeypatch):
    """Run some cells of the notebook, by id. Gives their variables, and the values they publish."""
    sources = {cell.id: cell.source for cell in nbformat.read(NOTEBOOK, as_version=4).cells}

    def run(*ids, study, **given):
        values, names = {}, {"study": study, "rules": study.disclosure, **given}
        monkeypatch.setattr(cells, "publish", values.update)
        for cell in ("imports", *ids):
            exec(sources[cell], names)
        return names, values

    return run
