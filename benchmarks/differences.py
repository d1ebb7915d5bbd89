"""One comparison with a reference."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Difference:
    """The largest difference in one item. `note` says where the comparison is not direct."""

    quantity: str
    difference: float
    tolerance: float
    note: str = ""

    @property
    def passed(self) -> bool:
        return bool(self.difference <= self.tolerance)
