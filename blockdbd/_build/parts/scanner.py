"""All that is learnt of a frame by reading it: its census, its pilots and its ids."""

from blockdbd._build.parts.census import Census
from blockdbd._build.parts.ids import id_writer, stage_ids
from blockdbd._build.parts.pilot import Pilot
from blockdbd._build.plan import Plan
from blockdbd._build.results import Scanned
from blockdbd._frames.interface.frame import Block
from blockdbd._store.rows import Rows


class Scanner:
    """Takes the blocks of one partition, or the results of several."""

    def __init__(self, plan: Plan, pilots: dict[str, Pilot]) -> None:
        self.census, self.pilots, self.ids = Census(), pilots, id_writer(plan)
        self.partition_sizes: list[int] = []
        self._schema = plan.schema
        self._neyman_column = plan.settings.neyman_column(plan.schema.of_plots)

    def count(self, block: Block, candidates: Rows | None = None) -> None:
        """`candidates` are a uniform sample of the block, to which the pilots can keep."""
        self.census.count(block, self._schema, self._neyman_column)
        for pilot in self.pilots.values():
            if pilot.is_of_plots == block.are_plots:
                rows = block if candidates is None else candidates
                pilot.offer(Rows(rows.units, rows.columns, rows.ids))
        stage_ids(self.ids, block)

    def add(self, scanned: Scanned) -> None:
        self.census.add(scanned.census, self._schema)
        self.partition_sizes += scanned.partition_sizes
        for name, candidates in scanned.pilots.items():
            if candidates:
                self.pilots[name].offer(candidates)
        self.ids.take_over(scanned.ids)

    def result(self, *, will_be_merged: bool = False) -> Scanned:
        return Scanned(
            self.census,
            {name: pilot.rows() for name, pilot in self.pilots.items()},
            self.ids.close(may_hold=will_be_merged),
            tuple(self.partition_sizes or [self.census.units.valid]),
        )

    def uniform(self, name: str) -> Rows | None:
        """A pilot in the order of its units, without those that only a quota brought in."""
        rows = self.pilots[name].rows()
        return rows and self.pilots[name].uniform_part(rows.in_unit_order())
