"""What an imported result has in place of a budget."""

from dataclasses import dataclass
from typing import Any, ClassVar

from qcservice.messages import Message


@dataclass(frozen=True)
class Imported:
    """A value from a file. Its uncertainty is unknown, which is not the same as 0."""

    value: float
    digits: str  # the value, no finer than the file has it
    unit: str
    replicates: tuple[float, ...]
    written: str  # the row's values, in the file's unit
    row: int
    import_id: int
    conformity: ClassVar[None] = None
    notes: ClassVar[tuple[str, ...]] = ()

    @property
    def text(self) -> str:
        """The value with its unit, marked as imported wherever it is shown."""
        return Message("{value} (imported)", value=f"{self.digits} {self.unit}".rstrip())

    def to_dict(self) -> dict[str, Any]:
        """Return the value as JSON, with the keys of a budget."""
        return {
            "value": self.value,
            **dict.fromkeys(("u", "dof", "k", "U")),
            "unit": self.unit,
            "text": self.text,
            **{name: [] for name in ("components", "quantities", "correlations")},
            "replicates": self.replicates,
            "inputs": {},
            "conformity": None,
            "notes": [],
        }
