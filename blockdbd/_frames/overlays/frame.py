"""Masks, and the user's strata from files, laid over any frame that has coordinates."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath

from dask.delayed import Delayed

from blockdbd._errors import BlockdbdError
from blockdbd._frames.interface.frame import Frame, Partition, Wrapping
from blockdbd._frames.interface.ledger import Ledger
from blockdbd._frames.interface.lookups import Lookup, crs_notices, with_lookups
from blockdbd._frames.overlays.overlay import Overlay
from blockdbd._frames.rasters.aligned import AlignedLayer
from blockdbd._frames.rasters.stacking import alignment_notices
from blockdbd._frames.sources import files
from blockdbd._frames.variables.selection import EVERY, Selection
from blockdbd._locations import redact
from blockdbd._schema import Column


class OverlaidFrame(Wrapping):
    def __init__(self, inner: Frame, overlays: Sequence[Overlay], selection: Selection) -> None:
        if inner.schema.coordinates is None:
            raise BlockdbdError(
                f"To lay {redact(str(overlays[0]))} over a table, name the table's coordinate "
                "columns and their CRS, as in `--coordinates lon,lat --crs EPSG:4326`."
            )
        super().__init__(inner)
        self._coordinates = inner.schema.coordinates
        self._overlays, self._selection = overlays, selection
        self._lookups: list[Lookup] = []
        #: The column that each file of strata became.
        self.strata: dict[str, str] = {}
        for overlay in overlays:
            self._add(overlay)

    def partition(self, index: int) -> Partition | Delayed:
        return with_lookups(self.inner.partition(index), self._lookups, self._coordinates)

    def fingerprint(self) -> str:
        parts = [self.inner.fingerprint(), *(each.fingerprint() for each in self._lookups)]
        return hashlib.sha256(repr(parts).encode()).hexdigest()

    @property
    def class_rasters(self) -> list[AlignedLayer]:
        rasters = (each for each in self._lookups if isinstance(each, AlignedLayer))
        return [each for each in rasters if not each.is_mask]

    def ledger(self) -> Ledger:
        from blockdbd._core.zones import area_zones  # These bring in Numba.
        from blockdbd._frames.overlays.polygons import Polygons
        from blockdbd._frames.overlays.regions import polygon_region, raster_region

        schema, ledgers, regions = self.schema, [], []
        pairs = list(zip(self._overlays, self._lookups, strict=True))
        masks = [lookup for overlay, lookup in pairs if overlay.is_mask]
        # The masks have one region in common, and polygons measure it best.
        masks.sort(key=lambda mask: not isinstance(mask, Polygons))
        measured: set[tuple[str, str, int]] = set()
        for overlay, lookup in pairs:
            others = [mask for mask in masks if mask is not lookup]
            name = PurePath(redact(overlay.location)).name
            label = f"in {name}" + (
                " and in the other masks" if overlay.is_mask else " and in the mask"
            ) * bool(others)
            measures = area_zones(schema.grid, schema.crs) and (
                not overlay.is_mask or lookup is masks[0]
            )
            if isinstance(lookup, Polygons):
                ledger, polygons = lookup.take_stock()
                ledgers.append(ledger)
                if (
                    measures
                    and (same := (lookup.location, lookup.layer, len(polygons))) not in measured
                ):
                    measured.add(same)
                    regions += polygon_region(label, polygons, lookup.crs, others, schema)
            elif measures and overlay.is_mask and isinstance(lookup, AlignedLayer):
                regions += raster_region(label, lookup, others, schema)
        return Ledger(
            tuple(dict.fromkeys(notice for each in ledgers for notice in each.notices)),
            tuple(regions),
            {key: value for each in ledgers for key, value in each.polygons.items()},
            {key: value for each in ledgers for key, value in each.classes.items()},
        )

    def _add(self, overlay: Overlay) -> None:
        add = self._add_polygons if overlay.is_vector else self._add_raster
        column, crs = add(overlay)
        self.notices += tuple(crs_notices(self.schema.crs, crs, redact(overlay.location)))
        if overlay.is_mask:
            self.notices += (f"The frame is the part inside {redact(str(overlay))}.",)
        else:
            self.strata[str(overlay)] = column.name
            columns = (*self.schema.columns, column)
            self.schema = replace(self.schema, columns=columns, stratify_by=column.name)

    def _add_polygons(self, overlay: Overlay) -> tuple[Column, str | None]:
        from blockdbd._frames.overlays.polygons import Polygons

        files.require(overlay.location)
        polygons = Polygons.inspect(
            overlay.location,
            list(overlay.parts),
            self.schema.crs,
            is_mask=overlay.is_mask,
            keeps_rest=self._selection.keeps_rest,
        )
        polygons = replace(polygons, crs=polygons.crs or overlay.crs)
        name = self.schema.unused(polygons.name)
        self._lookups.append(replace(polygons, name=name))
        return Column(name, "int64", categorical=True), polygons.crs

    def _add_raster(self, overlay: Overlay) -> tuple[Column, str | None]:
        placed, is_mask = overlay.raster, overlay.is_mask
        if len(placed.names) > 1:
            raise BlockdbdError(
                f"{redact(overlay.location)} has {len(placed.names)} bands. A mask or a map of "
                "strata needs a raster of one band."
            )
        names = overlay.nodata_names(self._selection)
        given = [
            value
            for name, value in self._selection.nodata
            # A bare "none" is meant for the data, and would take a mask's outside into the frame.
            if name in names or (name == EVERY and not (is_mask and value is None))
        ]
        values = tuple(value for value in given if value is not None)
        (layer,) = placed.layers
        band = layer.bands[0].with_nodata(None not in given, values)
        band = replace(band, name=self.schema.unused(band.name))
        self.notices += tuple(each for each in placed.notices if each not in self.notices)
        if self.schema.grid:
            self.notices += alignment_notices([placed], self.schema.grid, self.schema.crs)
        layer = layer.only({placed.names[0]: band})
        self._lookups.append(AlignedLayer(layer, placed.grid, placed.crs, self.schema.crs, is_mask))
        return Column(band.name, band.dtype, categorical=True), placed.crs
