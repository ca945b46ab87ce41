"""Progress on standard error, for work that takes long enough to need it."""

from __future__ import annotations

import sys
import time
from typing import Any

_QUIET_SECONDS = 1.0


class Progress:
    """A bar that is always shown (True), never (False), or on a terminal after a second (None)."""

    def __init__(self, enabled: bool | None, title: str, unit: str, total: int | None = None) -> None:
        self.is_shown = bool(sys.stderr and sys.stderr.isatty()) if enabled is None else enabled
        self._due = time.monotonic() + (_QUIET_SECONDS if enabled is None else 0.0)
        self._options = {"desc": title, "unit": unit, "total": total, "leave": bool(enabled)}
        self._bar: Any = None
        self._done = 0

    def __enter__(self) -> Progress:
        self.reach(0)
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def step(self, note: str = "", count: int = 1) -> None:
        self.reach(self._done + count, note)

    def reach(self, done: int, note: str = "") -> None:
        self._done = done
        if not self.is_shown or time.monotonic() < self._due:
            return
        if self._bar is None:
            from tqdm import tqdm

            scaled = self._options["unit"] == "B"
            self._bar = tqdm(file=sys.stderr, initial=done, unit_scale=scaled, **self._options)
        self._bar.set_postfix_str(note, refresh=False)
        self._bar.update(done - self._bar.n)
