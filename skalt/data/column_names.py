"""What a column's name says of a stress: its kind and its unit."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

from skalt.data import units
from skalt.data.words import fold, word_set

TEMPERATURE_WORDS = word_set("temp temperature temperatur temperatura tj tamb tcase")
_TEMPERATURE_HINTS = word_set(
    "t ta oven chamber ambient junction stress level setpoint set deg degs degree degrees grad"
)
#: Beside a temperature or its unit, these make it a difference of two.
RANGE_WORDS = word_set(
    "delta dt δ δt deltat range swing rise excursion difference diff span hub temperaturhub ecart"
)
_HUMIDITY_WORDS = word_set("humidity rh feuchte luftfeuchte luftfeuchtigkeit humidite humedad")
_OTHER_STRESS_WORDS = word_set(
    "voltage volt volts humidity rh load pressure current field power vibration strain force torque "
    "speed amplitude bias spannung feuchte luftfeuchte luftfeuchtigkeit druck strom kraft tension "
    "humidite pression courant voltaje humedad presion corriente carga"
)
STRESS_WORDS = TEMPERATURE_WORDS | _OTHER_STRESS_WORDS | {"stress", "belastung", "contrainte"}

#: A column with one of these in its name parts the units by what they are.
_LOT_WORDS = word_set("lot lots batch batches wafer wafers melt los charge lote lotto partie")
_BESIDE_A_LOT = word_set(
    "id no nr num number nummer numero n code name label production prod manufacturing mfg assembly fab "
    "diffusion material resin solder build test sample sub de"
)
KIND_WORDS = word_set(
    "supplier vendor manufacturer maker brand source design variant version revision rev type model "
    "material alloy resin formulation compound coating process treatment lot batch wafer fab plant group "
    "family grade lieferant hersteller charge typ fournisseur fabricant proveedor fabricante lote"
)
_BRACKETS = re.compile(r"[(\[{]([^)\]}]*)[)\]}]")
_TOKEN = re.compile(r"°\s?[^\W\d_]+|[^\W\d_]+|\d+|[%#]")
# Where to split names such as FailTime, TK and tempC.
_JOINED_WORDS = re.compile(
    r"(?<=[a-z]{2})(?=[A-Z])|(?<=[a-z])(?=[A-Z][a-z]{2})|(?<=^T)(?=K$)|(?i:(?<=^temp)(?=[ckf]$))"
)


@dataclass(frozen=True)
class ColumnName:
    """The words of a name outside its brackets, as written and folded, and the unit inside them."""

    tokens: tuple[str, ...]
    words: tuple[str, ...]
    bracketed: str | None

    @cached_property
    def stress_unit(self) -> str | None:
        """The unit, if the column is a stress. Unknown text in brackets is taken for one."""
        tokens, words, bracketed = self.tokens, self.words, self.bracketed
        if bracketed is not None and units.known_unit(bracketed):
            return bracketed
        if len(tokens) >= 3 and words[-2] == "per":
            return f"{tokens[-3]}/{tokens[-1]}"
        is_ratio = len(tokens) >= 3 and words[-1] in ("mm", "cm", "m", "min", "s", "h")
        if is_ratio and units.stress_unit(tokens[-2]):
            return f"{tokens[-2]}/{tokens[-1]}"
        hints = TEMPERATURE_WORDS | _TEMPERATURE_HINTS | RANGE_WORDS
        may_be_temperature = not hints.isdisjoint(words)
        for token in reversed(tokens):
            # "of" is not °F, and a bare C, K or F is a unit only beside a word for a temperature.
            unit = None if token in ("of", "Of", "OF") else units.temperature_unit(token)
            if unit and (may_be_temperature or len(token) > 2 or "°" in token):
                return unit
        if bracketed is not None or not tokens:
            return bracketed
        last = tokens[-1]
        if "%" in tokens:
            return "%"
        is_clear = len(last) > 1 or last == "V" or not STRESS_WORDS.isdisjoint(words)
        return units.stress_unit(last) if is_clear and not units.temperature_unit(last) else None

    @property
    def names_temperature(self) -> bool:
        return self._is_in_degrees and not self.names_temperature_range

    @property
    def names_temperature_range(self) -> bool:
        """Such as "Delta T", which is as large in kelvin as in °C."""
        is_delta_t = re.fullmatch(r"(?:delta|[dδ]) ?t[a-z]?", " ".join(self.words))
        return bool(is_delta_t) or (self._is_in_degrees and not RANGE_WORDS.isdisjoint(self.words))

    @property
    def _is_in_degrees(self) -> bool:
        says_so = not TEMPERATURE_WORDS.isdisjoint(self.words)
        return says_so or self.stress_unit in units.TEMPERATURE_SCALES

    @property
    def names_humidity(self) -> bool:
        return not _HUMIDITY_WORDS.isdisjoint(self.words) or "%rh" in str(self.stress_unit).lower()

    @property
    def names_other_stress(self) -> bool:
        """Whether the name is clearly that of a voltage, a load or the like."""
        has_unit = units.stress_unit(self.stress_unit or "") is not None
        says_so = not _OTHER_STRESS_WORDS.isdisjoint(self.words)
        return (has_unit or says_so) and not self.names_temperature

    @property
    def names_kind(self) -> bool:
        """Whether the name is that of a supplier, a design or the like."""
        return not KIND_WORDS.isdisjoint(self.words) and not self.names_stress

    @property
    def names_lot(self) -> bool:
        """Whether the name is that of a lot, a batch or a wafer, and not of something about one."""
        others = set(self.words) - _LOT_WORDS - _BESIDE_A_LOT
        return not _LOT_WORDS.isdisjoint(self.words) and not others

    @property
    def names_stress(self) -> bool:
        """Whether the name has a word for a stress, or the unit of one."""
        is_known = self.names_temperature or self.names_temperature_range or self.names_other_stress
        return is_known or not STRESS_WORDS.isdisjoint(self.words)


def default_names(n_columns: int) -> list[str]:
    """What the columns of a table without names are called, as in scikit-learn."""
    return [f"x{column}" for column in range(n_columns)]


def are_named(names: Sequence[str]) -> bool:
    """Whether the user named these columns."""
    return list(names) != default_names(len(names))


@lru_cache(maxsize=1024)
def read_name(text: str) -> ColumnName:
    plain = unicodedata.normalize("NFKC", units.plain_signs(text).replace("∆", "Δ"))
    bracketed = [part.strip() for part in _BRACKETS.findall(plain) if part.strip(" -")]
    tokens = tuple(_TOKEN.findall(_JOINED_WORDS.sub(" ", _BRACKETS.sub(" ", plain).strip())))
    return ColumnName(tokens, tuple(map(fold, tokens)), _bracketed_unit(bracketed))


def _bracketed_unit(parts: list[str]) -> str | None:
    """The first known unit in the brackets, or else the first bracket's text."""
    for part in parts:
        for piece in re.split(r"[,;]", part):
            if unit := units.known_unit(piece.strip().removeprefix("in ")):
                return unit
    return parts[0] if parts else None
