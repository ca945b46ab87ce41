"""Pickles that outlive the code: they name only public classes and plain data, and carry a version."""

from __future__ import annotations

import pickle
from collections.abc import Callable
from typing import Any, TypeAlias

FORMAT = 3

State: TypeAlias = dict[str, Any]
# By class name and format, what turns a state into the next format's. ``gpucomm._released`` fills it.
MIGRATIONS: dict[tuple[str, int], Callable[[State], State]] = {}


class Versioned:
    """A public class whose pickles hold ``_to_state()``, whatever its attributes are."""

    def _to_state(self) -> State:
        raise NotImplementedError

    def _from_state(self, state: State) -> None:
        raise NotImplementedError

    def __getstate__(self) -> State:
        return {"format": FORMAT, **self._to_state()}

    def __setstate__(self, state: State) -> None:
        version, name = state.get("format", 1), type(self).__name__
        if version > FORMAT:
            raise pickle.UnpicklingError(
                f"this {name} was saved in format {version}, and this gpucomm reads up to {FORMAT}; upgrade gpucomm"
            )
        for old in range(version, FORMAT):
            state = MIGRATIONS.get((name, old), dict)(state)
        self._from_state(state)
