"""Pickles that outlive a change in the package's layout."""

from __future__ import annotations

import pkgutil
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class PublicName:
    """Stands for `pdrpca.<name>` in `__reduce__`. Pickle itself would record the private module that defines it."""

    name: str

    def __call__(self) -> Any:
        return pkgutil.resolve_name(f"pdrpca:{self.name}")()

    def __reduce__(self) -> tuple[Any, ...]:
        return pkgutil.resolve_name, (f"pdrpca:{self.name}",)
