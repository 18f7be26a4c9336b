"""What every layout shares."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from skalt.lab_files.cells.notation import BLANKS
from skalt.lab_files.columns.numeric import NumberReader, holds_numbers
from skalt.lab_files.options import Options
from skalt.lab_files.tables.table import Column, Table

_FLAGS = BLANKS | {"0", "1", "0.0", "1.0", "0,0", "1,0"}


class Layout(ABC):
    """One way to lay a test out. ``recognise`` finds its columns, and then ``tidy`` reads them.

    A layout must not recognise a table that could as well have a row for each unit.
    """

    #: What the reading calls it.
    name: str

    def __init__(self, table: Table, options: Options) -> None:
        self.table, self.options = table, options
        spoken_for = [*options.ignore, *(options.stress or ())]
        spoken_for += [
            options.columns[role] for role in ("mode", "entry", "latest") if options.names(role)
        ]
        taken = {*map(table.find, spoken_for), *table.stresses}
        #: The columns that the options leave free.
        self.free = [column for column in table.columns if column not in taken]

    @abstractmethod
    def recognise(self) -> bool:
        """Whether the table is in this layout."""

    @abstractmethod
    def tidy(self) -> Table:
        """The table rearranged, with its ``roles`` or its ``seen`` set unless headers say the rest."""

    def find(self, role: str, fits: Callable[[Column], object]) -> list[Column]:
        """The column that the option ``role`` names, or else the free ones that fit.

        ``role`` is empty where no option can name the column.
        """
        if self.options.names(role) and not self.table.was_used(self.options.columns[role]):
            return [self.table.require(self.options.columns[role], role)]
        named = {self.table.find(name) for name in self.options.columns.values()}
        return [column for column in self.free if column not in named and fits(column)]

    def reader(self, *columns: Column) -> NumberReader:
        """For these columns, which with the stresses may show the decimal mark."""
        stresses = [column for column in self.table.columns if column.header.role == "stress"]
        return NumberReader(self.table, [*columns, *stresses], self.options.decimal)


def is_time(column: Column) -> bool:
    return column.header.role in ("time", "end", "upper") and holds_numbers(column)


def exceeds_one(column: Column) -> bool:
    """Whether it holds numbers other than flags."""
    return holds_numbers(column) and not _FLAGS.issuperset(column.words())
