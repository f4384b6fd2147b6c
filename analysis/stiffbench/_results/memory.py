"""Results that come from the core library, and not from a file."""

from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray


@dataclass
class Arrays:
    flat: dict[str, NDArray[Any]] = field(default_factory=dict)
    axes: dict[str, tuple[str, ...]] = field(default_factory=dict)
    attrs: dict[str, Any] = field(default_factory=dict)

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.flat[name].reshape([len(self.flat[axis]) for axis in self.axes[name]])
