"""One sweep and one aggregation, written to be read. The kernels of every back end are held to them."""

from collections import Counter

from gpucomm._core.schedule import GAIN_UNIT, Mode, batch_count


def turn_of(v, degree, rule, batches):
    mixed = ((v & ~rule.run_mask) ^ rule.salt) * 0x9E3779B1 % 2**32
    mixed = (mixed ^ mixed >> 15) * 0x85EBCA6B % 2**32
    mixed = (mixed ^ mixed >> 13) * 0xC2B2AE35 % 2**32
    batch = mixed * batches >> 32
    return (batch + 2 * batches * degree // (degree + rule.mean_degree)) // 3 if rule.mode == Mode.FIRST else batch


def sweep(rows, masses, labels, active, rule, parents=None):
    """``rows[v]`` maps neighbours to weights, and ``masses[v]`` is (first, second, size).

    Gives the labels, each active vertex's turn, the vertices that moved, and their gain.
    """
    n, labels, moved, gained = len(rows), list(labels), [], 0
    turns = {v: turn_of(v, len(rows[v]), rule, batch_count(n)) for v in active}

    def choose(v, totals):
        (first, second, size), own = masses[v], labels[v]
        links = rows[v]
        if rule.mode == Mode.SUBDIVIDE:  # only a vertex that is alone joins, and nobody who may be leaving
            if totals[0][own] != first:
                return None
            links = {u: w for u, w in links.items() if parents[u] == parents[v] and turns.get(u) != turns[v]}
        weight_to = Counter()
        for u, weight in links.items():
            weight_to[labels[u]] += weight

        def score(c):
            others = [total[c] - mass * (c == own) for total, mass in zip(totals, masses[v], strict=True)]
            return rule.volume * weight_to[c] - (rule.cost * first * others[0] - rule.rebate * second * others[1])

        stay = score(own) + rule.inertia * first
        offers = {labels[u] for u, weight in links.items() if weight > 0} - {own}
        offers = {c for c in offers if not rule.max_size or totals[2][c] + size <= rule.max_size}
        offers |= {n + v} if not totals[0][n + v] else set()  # to be alone
        gain, _, target = max(((score(c) - stay, -(c ^ rule.salt), c) for c in offers), default=(0, 0, None))
        return (v, target, gain) if gain > 0 else None

    for batch in sorted(set(turns.values())):
        totals = [Counter() for _ in range(3)]
        for v in range(n):
            for total, mass in zip(totals, masses[v], strict=True):
                total[labels[v]] += mass
        for v, target, gain in list(filter(None, (choose(v, totals) for v in turns if turns[v] == batch))):
            labels[v] = target
            moved.append(v)
            gained += int(min(gain * (2 / GAIN_UNIT / rule.volume / rule.volume), 1 / GAIN_UNIT))
    return labels, turns, moved, gained


def affected(rows, labels, turns, moved, signed):
    """Who has another turn: a neighbour that did not see the move, unless the mover came to its own community."""
    return {
        u
        for v in moved
        for u in rows[v]
        if turns.get(u) == turns[v] or (turns.get(u, -1) < turns[v] and (signed or labels[u] != labels[v]))
    }


def aggregate(rows, masses, groups):
    """The rows and masses of the groups. Weight inside a group is no link, and stays in its masses."""
    coarse = [Counter() for _ in range(max(groups) + 1)]
    sums = [[0, 0, 0] for _ in coarse]
    for v, row in enumerate(rows):
        sums[groups[v]] = [total + mass for total, mass in zip(sums[groups[v]], masses[v], strict=True)]
        for u, weight in row.items():
            if groups[u] != groups[v]:
                coarse[groups[v]][groups[u]] += weight
    return list(map(dict, coarse)), list(map(tuple, sums))
