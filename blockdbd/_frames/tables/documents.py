"""Tables that their libraries read whole: a workbook's sheet, and the attributes of a layer."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from blockdbd._errors import BlockdbdError, listing
from blockdbd._frames import files
from blockdbd._frames.names import require
from blockdbd._frames.tables import memory
from blockdbd._frames.tables.layout import find_header, named_columns, refuse_summary
from blockdbd._frames.tables.memory import MemoryTable
from blockdbd._locations import redact

_ROWS_TO_FIND_HEADER = 300


def read_workbook(location: str, wanted: str | None) -> MemoryTable:
    from python_calamine import CalamineError, CalamineWorkbook

    label = redact(location)
    with files.reading(location, CalamineError), files.open_binary(location) as file:
        book = CalamineWorkbook.from_filelike(file)
        filled = [name for name in book.sheet_names if book.get_sheet_by_name(name).height]
        cells = book.get_sheet_by_name(_chosen(filled, wanted, label, "sheet")).to_python()
    rows = [[memory.written(cell).strip() for cell in row] for row in cells]
    header = find_header(rows[:_ROWS_TO_FIND_HEADER], label)
    body = np.array([row for row in rows[header + 1 :] if any(row)], object)
    body = body.reshape(-1, len(rows[header]))
    refuse_summary(body[-1].tolist() if len(body) else [], label)
    columns = {name: body[:, place] for name, place in named_columns(rows[header], label).items()}
    return MemoryTable(columns, "workbook", locations=[location])


def read_attributes(location: str, wanted: str | None) -> MemoryTable:
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    with (
        files.reading(location, DataLayerError, DataSourceError),
        files.local_features(location) as path,
    ):
        layers = [name for name, _ in pyogrio.list_layers(path)]
        layer = _chosen(layers, wanted, redact(location), "layer")
        _, table = pyogrio.read_arrow(path, layer, read_geometry=False)
    columns = memory.pandas_columns(table.to_pandas(types_mapper=pd.ArrowDtype))
    return MemoryTable(columns, "layer", locations=[location])


def _chosen(names: Sequence[str], wanted: str | None, label: str, noun: str) -> str:
    if wanted is not None:
        return require(wanted, names, label, noun)
    if len(names) != 1:
        raise BlockdbdError(
            f"{label} has the {noun}s: {listing(names) or 'none'}. Choose one with --sheet."
        )
    return names[0]
