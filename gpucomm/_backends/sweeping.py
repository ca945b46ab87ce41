"""A level's sweeps to their end, one at a time from Python. Each back end has a kernel that is its twin."""

from __future__ import annotations

from collections.abc import Callable

from gpucomm._core.schedule import GAIN_UNIT, MOVE, Rule, Stopping, Sweep, sweep_salt


def verdict(stopping: Stopping, mode: int, took_all: bool, moves: int, gain: float, gained: float) -> tuple[bool, bool]:
    """After a sweep: whether it was the last, and else whether the next takes every vertex. ``gained`` includes it."""
    is_settled = moves == 0 or gain < stopping.least_gain or gain < stopping.least_share * gained
    is_last = is_settled and (took_all or not stopping.is_exhaustive)
    return is_last, is_settled or mode != MOVE or moves * (1 - gained) > stopping.crowded_moves


class Sweeper:
    """What every ``protocol.LocalMoves`` has in common."""

    def sweep(self, rule: Rule) -> Sweep:
        raise NotImplementedError

    def activate(self) -> None:
        raise NotImplementedError

    def settle(self, rule: Rule, salt: int, stopping: Stopping, on_sweeps: Callable[[int], None]) -> float:
        gained, took_all, mode, terms = 0.0, True, rule.mode, rule[2:-1]
        for number in range(stopping.most_sweeps):
            runs = rule.run_mask if number < stopping.sweeps_in_runs else 0
            moves, units = self.sweep(Rule._make((mode, sweep_salt(salt, number), *terms, runs)))
            on_sweeps(1)
            gained += units * GAIN_UNIT
            (is_last, took_all), mode = verdict(stopping, mode, took_all, moves, units * GAIN_UNIT, gained), MOVE
            if is_last:
                break
            if took_all:
                self.activate()
        return gained
