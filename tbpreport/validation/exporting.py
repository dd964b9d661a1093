"""Each figure and table of the report as a file of its own, for a manuscript."""

import csv
import io
from pathlib import Path

import matplotlib
import pandas as pd
from matplotlib.figure import Figure

from tbpreport.files import atomic, csv_cell, write_bytes

_UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


def save_figure(figure: Figure, name: str) -> None:
    """As figures/NAME.pdf and .svg. Journals refuse Matplotlib's default, Type 3 fonts."""
    with matplotlib.rc_context({"pdf.fonttype": 42, "svg.hashsalt": name}):
        for form, metadata in _UNDATED.items():
            with atomic(Path("figures", f"{name}.{form}")) as scratch:
                figure.savefig(scratch, metadata=metadata)
            figure.set_layout_engine("none")  # once is enough, and it takes most of the time


def save_table(frame: pd.DataFrame, name: str) -> None:
    """As tables/NAME.csv, with the mark by which Excel knows UTF-8."""
    text = io.StringIO()
    rows = [frame.columns, *frame.itertuples(index=False)]
    csv.writer(text).writerows(map(csv_cell, row) for row in rows)
    write_bytes(
        Path("tables", f"{name}.csv"), text.getvalue().replace("\xa0", " ").encode("utf-8-sig")
    )
