"""Which reading a table has, weighed on a sample. Files, workbooks and frames all come here.

A reading is chosen where the evidence for it is clear. Where two remain, the plainer one is taken, with a
doubt that names both and the option for each.
"""

from __future__ import annotations

import itertools
import re
from typing import NamedTuple

from gpucomm._core.errors import InputError, advice
from gpucomm._io.tables import columns, matrices
from gpucomm._io.tables.columns import AUTO, Choice
from gpucomm._io.tables.options import Options
from gpucomm._io.tables.sample import HEAD_ROWS, Pair, Sample

INTERACTION = re.compile(r"(.+?) \(([^()]*)\) (.+)")  # how Cytoscape names an edge
_MOST_COLUMNS = 24  # whose pairs are compared
_TELLING_ROWS = 8  # fewer fit almost any reading by chance
_FLAG_NAMES = {"label", "tie", "edge", "link", "linked", "connected", "exists", "isedge", "adjacent"}


class Reading(NamedTuple):
    choice: Choice = Choice(0, 1, None)  # where source and target are one column, its cells name both ends
    matrix: matrices.Shape | None = None
    transposed: bool = False  # two rows, with a column for each edge
    neighbours: bool = False  # each row is a vertex and its neighbours
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()


def judge(sample: Sample, options: Options) -> Reading:
    names = sample.names
    if options.shape == "adjlist":
        return Reading(neighbours=True)
    if options.shape == "matrix":
        return Reading(matrix=matrices.stated_shape(sample))
    if options.names_ends or not sample.rows:
        return _with_flags(sample, options, Reading(columns.choose(names, *options[:3])))
    doubts: tuple[str, ...] = ()
    if options.shape is None and not columns.has_sure_ends(names):
        if _is_transposed(sample):
            return Reading(transposed=True, notes=("two rows, with a column for each edge",))
        shape, doubts = matrices.recognise(sample, options)
        verdict = _lists_neighbours(sample)
        if shape is not None and not (verdict == matrices.CLEAR and columns.names_a_key(names[0])):
            return Reading(matrix=shape)
        if verdict == matrices.CLEAR:
            return Reading(neighbours=True, notes=("each row is a vertex and its neighbours",))
        if verdict and not doubts:
            cure = "give each pair a row" if options.in_memory else advice(format="adjlist")
            taken = sample.advice(columns.choose(names, None, None, None)[:2])
            doubts = (
                f"two columns are read as the ends ({taken}), "
                f"but each row may list a vertex and its neighbours ({cure})",
            )
    packed = None if columns.named_ends(names) else _interaction_column(sample)
    if packed is not None:
        named = None if options.weight_name is None else columns.find(names, options.weight, "weight")
        weight = columns.named_weight(names, range(len(names))) if options.weight == AUTO else named
        return Reading(Choice(packed, packed, weight))
    reading = _choose_ends(sample, options)
    return _with_flags(sample, options, reading._replace(doubts=doubts or reading.doubts))


def _is_transposed(sample: Sample) -> bool:
    width = len(sample.names)
    if sample.rows != 2 or width < 5 or not columns.is_unnamed(sample.names):
        return False
    shown = [sample[i] for i in range(min(width, _MOST_COLUMNS))]
    return (
        len({column.kind for column in shown}) == 1
        and all(column.may_hold_ids and not column.is_clock for column in shown if not column.is_sorted)
        and len({cell for column in shown for cell in column.cells}) > 2
    )


def _lists_neighbours(sample: Sample) -> int:
    """Whether the first column names each vertex once, and all the others draw on it."""
    width, heads = len(sample.names), sample[0]
    if width < 3 or sample.rows < 4 or not (heads.is_distinct and heads.may_hold_ids):
        return matrices.NO
    lists = [sample[i] for i in range(1, min(width, _MOST_COLUMNS)) if sample[i].counts]
    if len(lists) < 2 or any(column.kind != heads.kind for column in lists):
        return matrices.NO
    rows = [
        [cell for cell in row if cell in heads.counts] for row in zip(*(c.cells for c in (heads, *lists)), strict=True)
    ]
    if sum(len(set(row)) < len(row) for row in rows) > len(rows) / 20:
        return matrices.NO
    stems = {re.sub(r"\d+", "", columns.plain_name(name)) for name in sample.names[1:]}
    unnamed, padded = columns.is_unnamed(sample.names), 1.2 * lists[-1].counts.total() < lists[0].counts.total()
    if sample.whole:
        within = all(5 * len(column.counts.keys() & heads.counts.keys()) >= 3 * len(column.counts) for column in lists)
    else:
        within = all(Pair(sample, 0, i).is_linked for i in range(1, 3))
    if not within or (not unnamed and len(stems) > 1 and heads.kind != "text"):
        return matrices.NO
    if len(stems) == 1 and (width > 3 or heads.kind == "text") and (padded or not unnamed):
        return matrices.CLEAR if stems != {"v"} or padded else matrices.DOUBTFUL
    # Small whole weights, and ends beside a row number, lie among the first column's numbers too.
    varied = all(2 * len(column.counts) >= column.counts.total() for column in lists)
    return matrices.DOUBTFUL * (heads.kind == "text" or (unnamed and varied and sample.rows >= _TELLING_ROWS))


def _interaction_column(sample: Sample) -> int | None:
    for position, name in enumerate(sample.names[:_MOST_COLUMNS]):
        if position == 0 or columns.plain_name(name) in ("name", "sharedname"):
            found = list(map(INTERACTION.fullmatch, sample[position].cells))
            if all(found) and len({parts[2] for parts in found if parts}) <= max(3, len(found) / 4):
                return position
    return None


def _choose_ends(sample: Sample, options: Options) -> Reading:
    names, choice = sample.names, columns.choose(sample.names, None, None, options.weight)
    named = columns.named_ends(names) == choice[:2]
    others = [
        i for i in range(min(len(names), _MOST_COLUMNS)) if i not in choice[:2] and columns.may_name_an_end(names[i])
    ]
    if options.weight != AUTO:
        others = [i for i in others if i != choice.weight]
    if (named and len(others) < 2) or (
        len(names) == 2 and columns.is_unnamed(names) and (options.in_memory or sample.rows > HEAD_ROWS)
    ):
        return Reading(choice)
    first = Pair(sample, *choice[:2])
    are_measures = all(end.kind in ("date", "fraction") or end.holds_years for end in (first.a, first.b))
    # Numbered names, such as age1 and age2, may only describe something. Then they are often equal.
    often_equal = (
        not columns.has_sure_ends(names)
        and first.loops >= max(_TELLING_ROWS / 2, first.loops_by_chance / 2, len(first.a.cells) / 50)
        and first.loops_by_chance > len(first.a.cells) / 100
    )
    # So may sales1 and sales2, which then share no values, beside columns of names.
    describes = often_equal or (
        not columns.has_sure_ends(names)
        and first.a.kind == "integer"
        and not (first.shared or any(columns.names_a_key(str(names[i])[:-1]) for i in first.at))
        and sample.whole
        and sum(sample[i].kind == "text" and i < first.at[0] for i in others) > 1
    )
    if named and not are_measures and (not describes or _lists_all_pairs(sample, choice)):
        return Reading(choice)
    rival, reason, clear = (None, "", False) if named and not are_measures else _challenge(sample, first, others, named)
    if rival is not None and clear and rival.ids**2 >= min(len(first.a.cells), 400):
        choice = columns.choose(names, columns.key(names, rival.at[0]), columns.key(names, rival.at[1]), options.weight)
        if options.weight == AUTO and columns.is_unnamed(names) and rival.at[1] == len(names) - 2:
            choice = choice._replace(weight=len(names) - 1)
        return Reading(choice, notes=(f"{reason}, so the ends are other columns",))
    taken = (
        f"the edges are read from {sample.show(first.at[0])} to {sample.show(first.at[1])} ({sample.advice(first.at)})"
    )
    if rival is not None:
        other = f"from {sample.show(rival.at[0])} to {sample.show(rival.at[1])} ({sample.advice(rival.at)})"
        return Reading(choice, doubts=(f"{taken}, but {reason}; they may run {other}",))
    oddity = (
        f"they are {'often' if often_equal else 'never'} equal; they may describe the rows, and not be ends"
        if named and not are_measures
        else _oddity(sample, first)
    )
    return Reading(choice, doubts=(f"{taken}, but {oddity}",) if oddity else ())


def _challenge(sample: Sample, first: Pair, others: list[int], named: bool) -> tuple[Pair | None, str, bool]:
    """A better pair of ends than the first, why it is better, and whether that is clear."""
    fit = [i for i in sorted([*(() if named else first.at), *others]) if sample[i].may_hold_ids]
    pairs = [Pair(sample, *at) for at in itertools.combinations(fit, 2) if set(at) != set(first.at)]
    linked = [
        pair for pair in pairs if pair.is_linked and not (pair.a.is_clock and pair.b.is_clock and first.is_linked)
    ]
    # Columns that describe both ends, such as their classes, share values too, but fewer.
    most = max((pair.shared for pair in linked), default=0)
    rival = next((pair for pair in linked if pair.shared >= 0.9 * most), None)
    if named:
        sure = first.a.kind != "integer" and rival is not None
        return rival or next(iter(pairs), None), "those hold dates or measures", sure
    faults = {i: fault for i in first.at if (fault := _fault(sample, i, rival))}
    if rival is not None:
        return _against_linked(sample, first, rival, {i: faults[i] for i in faults if i not in rival.at})
    if not faults or first.is_linked or (first.is_alike and not sample.whole):
        return None, "", False
    rival = next((pair for pair in pairs if not faults.keys() & set(pair.at) and pair.a.kind == pair.b.kind), None)
    if rival is None and any(not sample[i].may_hold_ids for i in faults):
        rival = next((pair for pair in pairs if not faults.keys() & set(pair.at)), None)
    if rival is None or (rival.is_coincidence and not any(sample[i].is_clock for i in faults)):
        return None, "", False
    hopeless = any(sample[i].kind in ("date", "empty") for i in faults)
    return (
        rival,
        next(iter(faults.values())),
        hopeless or (rival.is_alike and not sample.whole and not rival.is_coincidence),
    )


def _fault(sample: Sample, position: int, rival: Pair | None) -> str | None:
    """Why a column is unlikely to hold ends."""
    column, shown = sample[position], sample.show(position)
    if column.is_clock:
        return f"{shown} looks like a clock"
    if not column.may_hold_ids:
        return f"{shown} holds fractions" if column.kind == "fraction" else f"{shown} is mostly empty"
    if column.kind == "text" and 0 < position < len(sample.names) - 1:
        beside = [sample[position - 1], sample[position + 1]]
        fewest = min(len(side.counts) for side in beside)
        between = rival is not None and rival.at == (position - 1, position + 1)
        around = Pair(sample, position - 1, position + 1)
        between |= around.is_alike or (around.a.form == around.b.form != column.form and around.a.kind == "text")
        most = max(len(side.counts) for side in beside)
        if len(column.counts) <= max(1, min(fewest, most / 2) if between else fewest / 10):
            return f"{shown} looks like the kind of relation"
    return None


def _against_linked(sample: Sample, first: Pair, rival: Pair, faults: dict[int, str]) -> tuple[Pair | None, str, bool]:
    apart = "the other columns share more ids"
    if rival.share <= first.share and (sample.whole or first.is_alike or first.is_linked):
        return None, "", False
    if faults and first.a.is_counter and first.at[0] in rival.at and columns.names_a_key(sample.names[first.at[0]]):
        return None, "", False  # a table of vertices, one of whose numbers overlaps the ids by chance
    if faults:
        return rival, next(iter(faults.values())), not (first.is_linked and first.avoids_loops)
    rows, is_text = len(first.a.cells), rival.a.kind == "text"
    if first.is_one_to_one and not first.a.is_distinct and rows >= _TELLING_ROWS:
        return rival, f"{sample.show(first.at[0])} and {sample.show(first.at[1])} name the same thing", True
    if first.at[0] not in rival.at and (first.a.is_counter or (first.a.is_distinct and not first.shared)):
        if not is_text and (rival.loops or rows < _TELLING_ROWS // 2):
            return (
                (rival, apart, False) if rows >= _TELLING_ROWS and rival.share > 2 * first.share else (None, "", False)
            )
        clear = rival.avoids_loops or is_text or (not first.shared and (rival.share >= 0.4 or not sample.whole))
        return rival, f"{sample.show(first.at[0])} numbers the rows", clear and rows >= _TELLING_ROWS // 2
    if is_text:
        return (None, "", False) if first.is_linked else (rival, apart, False)
    if first.is_linked and not (first.a.is_sorted and rival.share > 2 * first.share):
        return None, "", False
    if rival.avoids_loops and first.a.is_sorted and first.at[0] not in rival.at and rival.share > 0.5:
        return rival, f"{sample.show(first.at[0])} looks like a clock", True
    telling = (
        rows >= (_TELLING_ROWS if first.a.kind == first.b.kind else 4)
        and not rival.loops
        and (rival.share >= 0.4 or not sample.whole)
    )
    return (rival, apart, False) if telling or rival.avoids_loops else (None, "", False)


def _oddity(sample: Sample, first: Pair) -> str | None:
    """Why the table may be no list of edges at all."""
    rows, width, unnamed = len(first.a.cells), len(sample.names), columns.is_unnamed(sample.names)
    if sample.rows == 2 and unnamed and width == 4 and all(sample[i].kind == "integer" for i in range(4)):
        return "there are two rows of four ids; if each column is an edge, transpose the table"
    headings = set(map(str, sample.names))
    for i in range(0 if unnamed or sample.rows > 2 * width else width):
        if sample[i].kind == "text" and len(sample[i].counts.keys() & headings) >= max(3, width / 2):
            return f"{sample.show(i)} repeats the headings; it may be a matrix with further or misplaced columns"
    for position, other in (first.at, first.at[::-1]):
        if sample[position].kind in ("fraction", "date") and sample[other].kind != sample[position].kind:
            return f"{sample.show(position)} holds {sample[position].kind}s; this may be no list of edges"
    if (
        width >= _TELLING_ROWS
        and sample.rows <= 2 * width
        and sum(bool(len(sample[i].numbers)) for i in range(_TELLING_ROWS)) > 5
    ):
        return "the table is nearly square and full of numbers; it may be a matrix with further rows or columns"
    if (weight := columns.named_weight(sample.names, first.at)) is not None and not first.shared:
        return f"{sample.show(weight)} is named as a weight; the column of one end may be missing"
    if width > 2 and first.at == (0, 1) and not first.shared and sample[2].may_hold_ids:
        # Too few rows for a rival pair to share ids.
        relation = first.b.kind == "text" and len(first.b.counts) <= 2 < rows / 2 and first.a.form == sample[2].form
        relation &= not (first.a.is_counter and columns.names_a_key(sample.names[0]))
        if relation or (first.a.is_clock and rows > 3 and first.b.kind == sample[2].kind and not sample[2].is_flag):
            ends, what = ((0, 2), "the kind of relation") if relation else ((1, 2), "a clock")
            return f"{sample.show(int(relation))} may be {what} ({sample.advice(ends)})"
    if sample.whole and rows > 2 and first.a.kind != first.b.kind and first.ids == 2 * rows:
        return "no two rows share an end there; this may be a table of vertices"
    if unnamed or rows < _TELLING_ROWS:
        return None
    if width > 2 and first.b.counts_within(first.a):
        group, number = map(sample.show, first.at)
        return f"{number} numbers the rows of each {group}; this may be no list of edges"
    if all(columns.names_a_time(sample.names[i]) for i in first.at):
        return "those are named as times; this may be no list of edges"
    # A key beside a few values, or two columns of few values: each row then describes one vertex.
    for key, value in ((first.a, first.b), (first.b, first.a)):
        few = len(value.counts) <= rows / 3 and not first.avoids_loops
        keyed = any(columns.names_a_key(name) for name in sample.names[:2])
        if key.is_distinct and (
            (value.is_distinct and not first.shared and (sample.whole or keyed))
            or (keyed and (few or not first.shared))
        ):
            return "no two rows share an end there; this may be a table of vertices"
    if (
        columns.names_a_key(sample.names[0])
        and sample[0].is_distinct
        and first.ids**2 < 2 * rows
        and not first.avoids_loops
    ):
        return f"those hold only {first.ids} values; this may be a table of vertices"
    return None


def _with_flags(sample: Sample, options: Options, reading: Reading) -> Reading:
    """A table of all pairs marks its edges in another column. Without that column, the graph is complete."""
    names, choice = sample.names, reading.choice
    if options.signed and options.weight == AUTO and choice.weight is None:  # the kind demands one
        sign = columns.sign_of_edges(names, (i for i in range(len(names)) if i not in choice))
        if sign is not None and sample.rows and len(sample[sign].numbers):
            return reading._replace(choice=choice._replace(weight=sign))
    if options.weight != AUTO or choice.weight is not None or not 2 < len(names) <= 8 or sample.rows < 6:
        return reading
    spare = [i for i in range(len(names)) if i not in choice]
    flags = [i for i in spare if sample[i].is_flag]
    measures = flags or [
        i for i in spare if len(sample[i].numbers) and not sample[i].is_counter and len(sample[i].counts) > 1
    ]
    if not measures:
        return reading
    shown, cure = sample.show(measures[0]), advice(weight=columns.key(names, measures[0]))
    if _lists_all_pairs(sample, choice):
        if len(flags) == 1:
            note = f"every pair is listed, and {shown} marks the edges"
            return reading._replace(choice=choice._replace(weight=flags[0]), notes=(*reading.notes, note))
        doubt = (
            f"every pair is listed, so the graph is complete ({advice(weight=None)}); {shown} may hold weights ({cure})"
        )
    elif flags and columns.plain_name(names[flags[0]]) in _FLAG_NAMES:
        doubt = f"every row is read as an edge ({advice(weight=None)}), but {shown} may mark the real ones ({cure})"
    else:
        return reading
    return reading._replace(doubts=(*reading.doubts, doubt))


def _lists_all_pairs(sample: Sample, choice: Choice) -> bool:
    a, b = sample[choice.source], sample[choice.target]
    ids, sampled = len(a.counts.keys() | b.counts.keys()), len(a.cells)
    if len(set(zip(a.cells, b.cells, strict=True))) < sampled or (sampled < sample.rows and ids > sampled / 2):
        return False
    pairs = ids * (ids - 1) // 2 if a.counts.keys() & b.counts.keys() else len(a.counts) * len(b.counts)
    return min(len(a.counts), len(b.counts)) > 2 and sample.rows >= (pairs if sampled >= sample.rows else 0.8 * pairs)


def has_row_names(header: list[str], sample: Sample, quoted: bool) -> bool:
    """Whether a header that is one name short lacks the first, as R writes it, and not the last."""
    if not sample[0].is_distinct:
        return False
    if quoted and sample[0].kind == "integer":
        return True
    numbers = len(sample.names) > 3 and all(
        sample[i].kind != "text" for i in range(1, min(len(sample.names), _MOST_COLUMNS))
    )
    if numbers and (sample[0].kind == "text" or sample.rows == len(header) or len(header) > _MOST_COLUMNS):
        return True  # a matrix
    first, second = Pair(sample, 0, 1), Pair(sample, 1, 2)
    if sample[0].is_counter and sample[0].cells[0] == "1":
        is_tree = first.share > 2 * second.share and not first.loops  # each child beside its parent and a weight
        return (
            not is_tree
            or len(header) > 2
            or (columns.named_ends(header) is not None and len(first.a.cells) < _TELLING_ROWS)
        )
    return sample[0].kind != sample[1].kind or (second.is_linked and second.share > first.share)


def refuse_text_weights(error: InputError, names: list[object], position: int) -> InputError:
    """For a weight that was only guessed."""
    return InputError(
        f"{error}; {columns.show(names, position)} was taken for weights, and {advice(weight=None)} ignores it"
    )
