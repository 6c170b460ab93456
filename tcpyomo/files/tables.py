"""Tables as people save them: CSV, TSV and xlsx."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ..errors import InputError, shown
from ..reading.cells import encoded
from .csv_reader import read_csv
from .csv_writer import csv_chunks
from .disk import PathLike, as_path, check_output, read_bytes, replacing
from .instances import locate
from .tex import table_lines

SEPARATORS = {".csv": ",", ".tsv": "\t", ".txt": "\t", ".xlsx": None}
_MEGABYTES = 512
_SAMPLE = 100_000  # cells that show whether a column repeats itself


def read_table(path: PathLike, *, sheet: str | None = None, encoding: str | None = None) -> pd.DataFrame:
    """Read a CSV, TSV or xlsx file, or a bundled table by its name, for `solve_table` or `solve_portfolio`.

    Every cell stays as it was typed or is shown, so a code keeps its zeros and "30 days" its unit. A title
    above the header and empty rows are left out. Messages still number the rows as the file does, as long as
    they keep their index.

    Parameters
    ----------
    path : str or path
        An item list, a history of sales or a list of offers.
    sheet : str, optional
        A workbook's sheet. By default, the first that holds a table.
    encoding : str, optional
        That of text which is neither UTF-8 nor UTF-16. By default Windows-1252, with a warning.

    Returns
    -------
    pandas.DataFrame
        The cells, as Python objects.

    Examples
    --------
    >>> import tcpyomo as tc
    >>> items = tc.read_table("synthetic_catalogue")
    >>> items.loc[0, ["item", "holding_rate", "supplier_credit"]].tolist()
    ['00101', '15%', '30 days']
    """
    frame = read_compact(path, sheet, encoding)
    for place, kind in enumerate(frame.dtypes):
        if isinstance(kind, pd.ArrowDtype):  # Python's objects, so that any value can be put in a cell
            cells = _as_objects(pa.array(frame.iloc[:, place]))
            frame.isetitem(place, pd.Series(cells, dtype=object, copy=False))
    return frame


def _as_objects(texts: Any) -> np.ndarray:
    """With one object for all the repeats of a text. A column of codes has none to look for."""
    if len(texts[:_SAMPLE].unique()) == _SAMPLE:
        return texts.to_numpy(zero_copy_only=False)
    places, different = encoded(texts)
    return different.to_numpy(zero_copy_only=False).take(places)


def read_compact(
    path: PathLike, sheet: str | None, encoding: str | None, named: Collection[str] = ()
) -> pd.DataFrame:
    """`read_table` with text left in Arrow's memory. `named` are headers that the user has spoken of."""
    file = locate(path)
    data = read_bytes(file, _MEGABYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{file} is an old or encrypted Excel file. Save it as .xlsx or CSV, without a password."
        )
    if data.startswith(b"PK\x03\x04"):
        from .xlsx_reader import read_workbook

        frame = read_workbook(data, file, sheet, named)
    else:
        frame = read_csv(data, file, encoding, named)
    pa.default_memory_pool().release_unused()  # what comes next is NumPy's work, which cannot use it
    return frame


def check_table_output(path: PathLike, *inputs: PathLike) -> None:
    if check_output(path, *inputs).suffix.lower() not in (*SEPARATORS, ".tex"):
        raise InputError(f"The output {path} has an unknown ending. Use .csv, .tsv, .xlsx or .tex.")


def write_table(frame: pd.DataFrame, path: PathLike) -> None:
    """Write the columns, without the index, as .csv, .tsv, .xlsx or .tex. A file is replaced only whole.

    Text stays text: no cell becomes a formula, and `read_table` gives it back. A workbook has numbers as
    numbers, and the frame on its first sheet. For the result of a table or a portfolio it opens on a short
    plan, and has sheets for the totals, for what was assumed, and for the rows that need attention.

    A .tex file is for `\\input`, and needs no package. Its numbers are rounded for print, and a table that is
    too wide or too long for a page is set in parts.

    Parameters
    ----------
    frame : pandas.DataFrame
        Any table. For a portfolio, its `items`.
    path : str or path
        Its ending chooses the format.

    Examples
    --------
    >>> import tcpyomo as tc
    >>> plan = tc.solve_table(tc.read_table("synthetic_catalogue"), "limited_storage")
    >>> tc.write_table(plan, "plan.xlsx")
    >>> tc.read_table("plan.xlsx").loc[0, ["item", "unit_cost", "status"]].tolist()
    ['00101', 4.27, 'optimal']
    """
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{shown(frame)} is not a DataFrame. For a portfolio, write its `items`.")
    check_table_output(path)
    ending = as_path(path).suffix.lower()
    pa.default_memory_pool().release_unused()  # the writers' threads could not use it
    with replacing(path) as temporary:
        if ending == ".tex":
            temporary.write_text("\n".join(table_lines(frame)), encoding="utf-8")
        elif separator := SEPARATORS[ending]:
            with temporary.open("wb") as file:
                file.writelines(csv_chunks(frame, separator))
        else:
            from .xlsx_writer import write_workbook

            write_workbook(frame, temporary)
