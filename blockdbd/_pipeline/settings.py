"""What the user asked of a design, checked once."""

from dataclasses import dataclass
from typing import Literal

from blockdbd._checks import checked_annealing, whole_number
from blockdbd._errors import BlockdbdError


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
        effort = checked_annealing(self.method, self.iterations, self.temperature, self.cooling)
        for name, value in effort.items():
            self._set(name, value)

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)
