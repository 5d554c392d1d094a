"""What the user asked of a design, checked once."""

import math
import numbers
from dataclasses import dataclass
from typing import Literal

from blockdbd._errors import BlockdbdError

METHODS = ("circular", "tactical")


@dataclass(frozen=True)
class Settings:
    """The names are those of `build_design`'s arguments."""

    n: int
    seed: int
    n_strata: int | None = None
    sequence_length: int | Literal["all"] | None = None
    method: str = "circular"
    iterations: int | None = None
    temperature: float | None = None
    cooling: float | None = None

    def __post_init__(self) -> None:
        self._set("n", whole_number("The sample size n", self.n, 1))
        if self.n_strata is not None:
            self._set("n_strata", whole_number("The number of strata", self.n_strata, 1))
            if self.n_strata > max(1, self.n // 2):
                raise BlockdbdError(
                    f"{self.n_strata:,} strata are too many for n = {self.n:,}, as each needs two "
                    f"sample units. Ask for at most {max(1, self.n // 2):,}."
                )
        if self.sequence_length not in (None, "all"):
            what = "The sequence length, unless it is 'all',"
            self._set("sequence_length", whole_number(what, self.sequence_length, 1))
        if self.method not in METHODS:
            raise BlockdbdError(f"The method must be circular or tactical, not {self.method!r}.")
        if self.iterations is not None:
            self._set("iterations", whole_number("The number of iterations", self.iterations, 0))
        if self.temperature is not None:
            if not 0 <= self.temperature < math.inf:
                raise BlockdbdError(f"The temperature must be 0 or more, not {self.temperature}.")
            self._set("temperature", float(self.temperature))
        if self.cooling is not None:
            if not 0 < self.cooling <= 1:
                raise BlockdbdError(
                    f"The cooling rate must be above 0 and at most 1, not {self.cooling}."
                )
            self._set("cooling", float(self.cooling))

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)


def whole_number(what: str, value: object, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise BlockdbdError(f"{what} must be a whole number of at least {least}, not {value!r}.")
    return int(value)
