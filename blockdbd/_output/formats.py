"""The formats in which tables and plots are written."""

import json
import re
import unicodedata
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pyarrow as pa

from blockdbd import _frames
from blockdbd._errors import BlockdbdError, BlockdbdWarning, counted
from blockdbd._fieldwork.spreadsheets import as_spreadsheet_text, as_unquoted_text
from blockdbd._fieldwork.units import free_name, shown_name
from blockdbd._schema import Schema

#: Every list of plots has these.
LEADING_COLUMNS = ("unit_id", "stratum", "inclusion_probability", "weight")
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_GPX = "http://www.topografix.com/GPX/1/1"
#: It reads these as a plot's place or id, and refuses a file that gives one twice.
_COLLECT_EARTH_NAMES = {"x", "y", "long", "longitude", "latitude", "center_x", "center_y"}
_COLLECT_EARTH_NAMES |= {"visible_id", "plot_geom"}
_COLLECT_EARTH_PLOTS = 5000
#: SQLite has 2,000, of which the id and the geometry take two.
_GEOPACKAGE_COLUMNS = 1998
FIRST_SHEET = "Sheet1"
_EXCEL_ROWS = 2**20 - 1
_EXCEL_DIGITS = 15


def _sheet_columns(path: Path) -> list[str]:
    try:
        sheet = _frames.open_sheet(path)
    except BlockdbdError:
        return []
    # A title, a note or a hidden sheet is the user's work.
    return [] if sheet.notices else sheet.names


@dataclass(frozen=True)
class Format:
    write: Callable[[pd.DataFrame, Path, Any], None]
    prepare: Callable[[pd.DataFrame, Any], pd.DataFrame] = lambda table, schema: table
    #: The columns of an existing file; none if it is not simply one table.
    columns_of: Callable[[Path], list[str]] = _sheet_columns
    needs_coordinates: bool = False
    #: An existing list of plots, as something that a field sheet can be read from.
    read: Callable[[Path], Any] = lambda path: path


def _for_csv(table: pd.DataFrame, schema: Schema | None = None) -> pd.DataFrame:
    text = table.select_dtypes(exclude=["number", "bool"])
    guarded = {name: cells.map(as_spreadsheet_text, "ignore") for name, cells in text.items()}
    return table.assign(**guarded).rename(columns=as_spreadsheet_text)


def _write_csv(table: pd.DataFrame, path: Path, schema: Schema | None) -> None:
    text = table.to_csv(index=False, lineterminator="\n")
    # Without the mark, Excel reads UTF-8 as the local code page.
    path.write_bytes(text.encode("utf-8" if text.isascii() else "utf-8-sig"))


def _write_xlsx(table: pd.DataFrame, path: Path, schema: Schema | None) -> None:
    with open_workbook(path, table):
        pass


@contextmanager
def open_workbook(path: Path, table: pd.DataFrame) -> Iterator[Any]:
    """Begin a workbook with this table on its first sheet."""
    from xlsxwriter.exceptions import XlsxFileError

    if len(table) > _EXCEL_ROWS:
        raise BlockdbdError(f"A worksheet holds {_EXCEL_ROWS:,} rows. Write .csv or .parquet.")
    integers = table.select_dtypes("integer")
    long = {name: str for name, cells in integers.items() if cells.abs().max() >= 10**_EXCEL_DIGITS}
    options = {"options": {"strings_to_formulas": False, "strings_to_urls": False}}
    try:
        with pd.ExcelWriter(path, "xlsxwriter", engine_kwargs=options) as writer:
            table.astype(long).to_excel(writer, sheet_name=FIRST_SHEET, index=False)
            yield writer.book
    except XlsxFileError as error:
        raise OSError(str(error)) from error


def _write_json(table: pd.DataFrame, path: Path, schema: Schema | None) -> None:
    path.write_text(json.dumps(_records(table), indent=1, ensure_ascii=False), "utf-8")


def _json_columns(path: Path) -> list[str]:
    try:
        return list({name: None for record in json.loads(path.read_bytes()) for name in record})
    except (ValueError, TypeError):
        return []


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    return table.astype(object).where(table.notna(), None).to_dict("records")


def _key(schema: Schema) -> str:
    return "plot_id" if schema.tract else "unit_id"


def _with_degrees(table: pd.DataFrame, schema: Schema) -> pd.DataFrame:
    if not (schema.crs and {"lon", "lat"} <= set(table.columns)):
        raise BlockdbdError(
            "This format needs longitude and latitude, and the design has no CRS. Write .csv, or "
            "build the design with --crs, and for a table with --coordinates too."
        )
    if lost := int(table.lat.isna().sum()):
        raise BlockdbdError(f"The CRS puts {counted(lost, 'plot')} off the Earth. Write .csv.")
    return table


def _with_coordinates(table: pd.DataFrame, schema: Schema) -> pd.DataFrame:
    if schema.coordinates is None:
        raise BlockdbdError(
            "This format holds points, and the design has no coordinates. Write .csv, or build "
            "the design with --coordinates and --crs."
        )
    return table


def _write_geopackage(table: pd.DataFrame, path: Path, schema: Schema) -> None:
    import pyogrio
    import shapely
    from pyogrio.errors import DataLayerError, DataSourceError

    if len(table.columns) > _GEOPACKAGE_COLUMNS:
        raise BlockdbdError(
            f"A GeoPackage holds {_GEOPACKAGE_COLUMNS:,} columns, and the plots have "
            f"{len(table.columns):,}. Write .geojson, .csv or .parquet."
        )
    assert schema.coordinates is not None
    points = shapely.points(*(table[shown_name(schema, name)] for name in schema.coordinates))
    theirs = {name.casefold() for name in table.columns}
    fid, geometry = (free_name(name, theirs, []) for name in ("fid", "geom"))
    features = pa.Table.from_pandas(table, preserve_index=False)
    try:
        pyogrio.write_arrow(
            features.append_column(geometry, pa.array(shapely.to_wkb(points))),
            path,
            layer="plots",
            driver="GPKG",
            geometry_name=geometry,
            geometry_type="Point",
            crs=schema.crs,
            dataset_options={"VERSION": "1.2"},  # Older GIS programs warn of newer versions.
            layer_options={"FID": fid, "GEOMETRY_NAME": geometry},
        )
    except (DataLayerError, DataSourceError) as error:
        raise OSError(str(error)) from error


def _write_geojson(table: pd.DataFrame, path: Path, schema: Schema) -> None:
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": [record["lon"], record["lat"]]},
            "properties": record,
        }
        for record in _records(table)
    ]
    collection = {"type": "FeatureCollection", "features": features}
    path.write_text(json.dumps(collection, ensure_ascii=False), "utf-8")


def _write_gpx(table: pd.DataFrame, path: Path, schema: Schema) -> None:
    root = ElementTree.Element("gpx", version="1.1", creator="blockdbd", xmlns=_GPX)
    described = [name for name in ("stratum", "panel", "reserve") if name in table]
    described = ["unit_id", "plot", "in_frame"] * bool(schema.tract) + described
    for plot in _records(table):
        lon = -180 if round(plot["lon"], 9) == 180 else plot["lon"]  # GPX stops short of 180.
        point = ElementTree.SubElement(root, "wpt", lat=f"{plot['lat']:.9f}", lon=f"{lon:.9f}")
        ElementTree.SubElement(point, "name").text = _NOT_IN_XML.sub(" ", str(plot[_key(schema)]))
        ElementTree.SubElement(point, "desc").text = ", ".join(f"{n} {plot[n]}" for n in described)
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(path, "utf-8", xml_declaration=True)


def _read_gpx(path: Path) -> pd.DataFrame:
    try:
        points = ElementTree.parse(path).iterfind(f"{{{_GPX}}}wpt")
    except ElementTree.ParseError as error:
        raise BlockdbdError(f"{path} is not GPX.") from error
    rows = [[each.findtext(f"{{{_GPX}}}{tag}", "") for tag in ("name", "desc")] for each in points]
    return pd.DataFrame(
        [
            {"unit_id": name, "plot_id": name, **dict(re.findall(r"(\w+) (\d+)", about))}
            for name, about in rows
        ]
    )


def _gpx_columns(path: Path) -> list[str]:
    with path.open("rb") as file:
        return list(LEADING_COLUMNS) if b'creator="blockdbd"' in file.read(500) else []


def _for_collect_earth(table: pd.DataFrame, schema: Schema) -> pd.DataFrame:
    """Collect Earth Online wants LON, LAT and PLOTID first, and PLOTID a 32-bit integer."""
    ids = _with_degrees(table, schema)[_key(schema)]
    fits = pd.api.types.is_integer_dtype(ids) and ids.between(0, 2**31 - 1).all()
    columns = {
        "LON": table.lon,
        "LAT": table.lat,
        "PLOTID": ids if fits else np.arange(len(ids)) + 1,
    }
    for name, cells in table.drop(columns=["lon", "lat"]).items():
        plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
        plain = re.sub(r"^(?=\d)|^$|\W", "_", plain)
        # Another spelling of one of the table's own names must not take its place.
        theirs = {each.casefold() for each in table.columns if each != name and plain != name}
        taken = _COLLECT_EARTH_NAMES | theirs | set(map(str.casefold, columns))
        is_text = not pd.api.types.is_numeric_dtype(cells)
        columns[free_name(plain, taken, [])] = (
            cells.map(as_unquoted_text, "ignore") if is_text else cells
        )
    if len(table) > _COLLECT_EARTH_PLOTS:
        warnings.warn(
            f"Collect Earth Online takes {_COLLECT_EARTH_PLOTS:,} plots in a project, and this "
            f"list has {len(table):,}. Split it, and join the exports into one field sheet.",
            BlockdbdWarning,
            stacklevel=4,
        )
    return pd.DataFrame(columns)


FORMATS = {
    "csv": Format(_write_csv, _for_csv),
    "parquet": Format(lambda table, path, schema: table.to_parquet(path, index=False)),
    "xlsx": Format(_write_xlsx),
    "json": Format(_write_json, columns_of=_json_columns),
    "gpkg": Format(_write_geopackage, _with_coordinates, needs_coordinates=True),
    "geojson": Format(_write_geojson, _with_degrees, needs_coordinates=True),
    "gpx": Format(_write_gpx, _with_degrees, _gpx_columns, needs_coordinates=True, read=_read_gpx),
    "ceo.csv": Format(_write_csv, _for_collect_earth, needs_coordinates=True),
}
