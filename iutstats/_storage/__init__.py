"""Pickles that outlive a release: a format version, forwarded paths and migrated fields."""

import importlib
from typing import Any

#: Raise this in the first change after a release that alters what a pickle holds.
#: Format 1 is that of 0.1.0, which has no stamp.
FORMAT = 3


def check_format(version: int) -> int:
    """Refuse a pickle of a later release. Pickles call this, so its path must stay."""
    if version > FORMAT:
        raise ValueError(
            f"This object was stored in format {version}, by a newer iutstats than this one, which "
            f"reads formats up to {FORMAT}. Upgrade iutstats to open it."
        )
    return version


class Stamp:
    """Placed first in a pickle, it checks the format before any class is looked up."""

    def __reduce__(self) -> tuple[Any, ...]:
        return check_format, (FORMAT,)


def blank(stamp: object, cls: type) -> Any:
    """An instance that awaits its fields. Pickles call this, so its path must stay."""
    return object.__new__(cls)


class Stored:
    """The base of what users pickle, and of what that holds whose fields may change."""

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return blank, (Stamp(), type(self)), (FORMAT, dict(vars(self)))

    def __setstate__(self, state: dict[str, Any] | tuple[int, dict[str, Any]]) -> None:
        version, fields = (1, state) if isinstance(state, dict) else state
        if version < FORMAT:
            # Migrations know every layer, so they are loaded only for an old pickle.
            migrations = importlib.import_module(f"{__name__}._migrations")
            fields = migrations.migrate(type(self), version, dict(fields))
        vars(self).update(fields)
