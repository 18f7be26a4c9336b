"""A column for each readout."""

import numpy as np

from skalt.data.words import fold, listed
from skalt.lab_files.columns.numeric import blanks, holds_ratios
from skalt.lab_files.layouts.base import Layout
from skalt.lab_files.tables.headers import read_header
from skalt.lab_files.tables.readouts import Readout, readout_times, stacked_cells
from skalt.lab_files.tables.table import Column, Table


class ReadoutColumns(Layout):
    """Under headers such as "168 h" stand counts such as 2/75, or failures beside a sample size."""

    name = "a column for each readout"

    def recognise(self) -> bool:
        self._readouts = found = {c: one for c in self.free if (one := _counts_at_a_readout(c))}
        self._are_ratios = any(map(holds_ratios, found))
        others = [column for column in self.free if column not in found]
        has_size = self.options.names("tested") or any(
            column.header.tally == "tested" or column.header.role in ("count", "units")
            for column in others
        )
        has_time = self.options.names("time") or any(
            column.header.role == "time" for column in others
        )
        return self._are_ratios or (bool(found) and has_size and not has_time)

    def tidy(self) -> Table:
        columns, counted = list(self._readouts), [one.what for one in self._readouts.values()]
        times, unit = readout_times(self.table, self._readouts, self.options.decimal)
        if len(set(map(fold, counted))) > 1:
            raise self.table.error(
                f"the columns {listed(column.name for column in columns)} count different things. Keep "
                "one for each readout"
            )
        # Row by row, so that each sample's readouts stay together.
        rows, places = np.nonzero(~np.column_stack([blanks(column) for column in columns]))
        uses = {
            column: f"counts at the readout at {time:g} {unit or ''}".rstrip()
            for column, time in zip(columns, times, strict=True)
        }
        table, origins = self.table.rearranged(uses, rows), [columns[p].name for p in places]
        table.add(
            f"Readout time ({unit})" if unit else "Readout time", times[places].tolist(), origins
        )
        name = counted[0] if read_header(counted[0]).tally else f"{counted[0]} Failures".strip()
        stacked_cells(table, name, columns, rows, places)
        table.samples = rows
        return table


def _counts_at_a_readout(column: Column) -> Readout | None:
    found = Readout.of(column.header.text)
    if found is None or "%" in found.what or "°" in found.what:
        return None
    what = " ".join(found.what.replace("(", " ").replace(")", " ").split())
    is_count = not what or read_header(f"{what} failures").tally or read_header(what).tally
    return found._replace(what=what) if is_count else None
