"""A level's sweeps to their end, one at a time from Python. ``settle`` in ``moves.cu`` is its twin."""

from __future__ import annotations

from collections.abc import Callable

from gpucomm._core.schedule import GAIN_UNIT, Mode, Rule, Stopping, Sweep, sweep_salt

_MOVE = int(Mode.MOVE)


class Sweeper:
    """What every ``protocol.LocalMoves`` has in common."""

    def sweep(self, rule: Rule) -> Sweep:
        raise NotImplementedError

    def activate(self) -> None:
        raise NotImplementedError

    def settle(self, rule: Rule, salt: int, stopping: Stopping, on_sweep: Callable[[], None]) -> float:
        gained, took_all, mode, terms = 0.0, True, rule.mode, rule[2:-1]
        for number in range(stopping.most_sweeps):
            runs = rule.run_mask if number < stopping.sweeps_in_runs else 0
            moves, units = self.sweep(Rule._make((mode, sweep_salt(salt, number), *terms, runs)))
            on_sweep()
            gain = units * GAIN_UNIT
            gained += gain
            is_settled = not moves or gain < stopping.least_gain or gain < stopping.least_share * gained
            if is_settled and (took_all or not stopping.is_exhaustive):
                break
            took_all, mode = is_settled or mode != _MOVE or moves * (1 - gained) > stopping.crowded_moves, _MOVE
            if took_all:
                self.activate()
        return gained
