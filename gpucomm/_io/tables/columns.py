"""What the names of a table's columns say about its two ends and its weight."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from gpucomm._core.arrays import all_of, any_of
from gpucomm._core.errors import InputError, advice
from gpucomm._core.types import Array

AUTO = "auto"
ALWAYS_ONE = "is always 1"
VERTEX_NAMES = ("vertex", "node", "id", "name")  # in tables with a row a vertex

_END_PAIRS = [
    pair.split("/")
    for pair in """source/target src/dst src/dest src/tgt src/trg src/target source/dest
    source/destination from/to origin/destination origin/dest head/tail start/end sender/receiver send/receive
    sender/recipient caller/callee parent/child citing/cited follower/followee follower/followed
    payer/payee quelle/ziel von/nach source/cible origen/destino subject/object
    ego/alter row/col row/column u/v i/j""".split()
]
_SURE_ENDS = {"source", "target", "src", "dst", "from", "to", "destination"}
_NUMBERED_PAIRS = [("1", "2"), ("a", "b"), ("0", "1"), ("x", "y")]
_VERTEX_WORDS = {"", "col", "id", "node", "nodeid", "vertex", "vertexid", "name", "user", "userid"}
# In order of preference.
_WEIGHT_NAMES = """weight weights edgeweight w wt wgt wgts gewicht poids peso waga vikt combinedscore
value strength score count counts frequency freq similarity connectivity calls interactions amount""".split()
_MEASURE_WORDS = {*_WEIGHT_NAMES, *"sign polarity rating volume flow demand correlation quantity qty data".split()} - {
    "w"
}
_ROW_ID_NAMES = {"", "id", "index", "edge", "edgeid", "unnamed0", "rowid", "key", "suid", "rownames"}
_MOST_NAMES = 300  # a wider table is a matrix, and comparing its names would be slow
_TIME_WORDS = re.compile(r"time|date|year|^ts$")


class Choice(NamedTuple):
    """Positions of columns."""

    source: int
    target: int
    weight: int | None


def plain_name(name: Any) -> str:
    return re.sub(r"[\W_]+", "", str(name).casefold())


def named_ends(names: Sequence[Any]) -> tuple[int, int] | None:
    """The columns named as an edge's ends: Source and Target, from_id and to_id, gene1 and gene2."""
    plain = [plain_name(name) for name in names[:_MOST_NAMES]]
    ranked = []
    words = [(i, name) for i, name in enumerate(plain) if not name.isdigit()]
    for rank, (first, second) in enumerate([*_END_PAIRS, *_NUMBERED_PAIRS]):
        numbered = rank >= len(_END_PAIRS)
        for i, name in words:
            for stem, partner in (
                (name.removeprefix(first), second + name.removeprefix(first)),
                (name.removesuffix(first), name.removesuffix(first) + second),
            ):
                if stem == name or partner not in plain or _TIME_WORDS.search(stem):
                    continue
                if numbered and (not stem or not name.endswith(first) or stem[-1].isdigit()):  # as in profit2021
                    continue
                if len(first) == 1 and not numbered and stem not in _VERTEX_WORDS:
                    continue
                # start and end are as often times, so they yield to any other pair.
                doubtful = stem not in _VERTEX_WORDS or first in ("start", "row")
                ranked.append((doubtful, i if doubtful else rank, i, plain.index(partner)))
    return min(ranked)[2:] if ranked else None


def find(names: Sequence[Any], wanted: Any, option: str) -> int:
    """The column that an option names: exactly, in another case, or by its position from 0."""
    for matches in (
        [i for i, name in enumerate(names) if name == wanted],
        [i for i, name in enumerate(names) if str(name).casefold() == str(wanted).casefold()],
    ):
        if len(matches) > 1:
            raise InputError(f"{option}: several columns are named {wanted!r}; give its position, from 0")
        if matches:
            return matches[0]
    if re.fullmatch(r"[0-9]{1,6}", str(wanted)) and int(wanted) < len(names):
        return int(wanted)
    raise InputError(f"{option}: there is no column {wanted!r}; the columns are {listing(names)}")


def listing(names: Sequence[Any]) -> str:
    return ", ".join(repr(name)[:40] for name in names[:20]) + (", ..." if len(names) > 20 else "")


def choose(names: Sequence[Any], source: Any, target: Any, weight: Any) -> Choice:
    """Settle the three columns. Unnamed columns go by position; see ``doubt_about_weights``."""
    if len(names) < 2:
        raise InputError(f"an edge list needs two columns of vertex ids, but has {listing(names) or 'none'}")
    first = None if source is None else find(names, source, "source")
    second = None if target is None else find(names, target, "target")
    third = None if weight is None or weight is False or weight == AUTO else find(names, weight, "weight")

    if first is None or second is None:
        others = [i for i in range(len(names)) if i not in (first, second, third)]
        likely = [i for i in others if may_name_an_end(names[i])]
        named = [i for i in named_ends(names) or () if i in others]
        free = list(dict.fromkeys(named + likely))
        if len(free) < (first is None) + (second is None):
            # Beside a weight, a time or a row number is no end: a column is missing.
            free = [] if any(is_surely_weight(names[i]) for i in others) else others
        if len(free) < (first is None) + (second is None):
            raise InputError(
                f"cannot tell both ends among the columns {listing(names)}; set the source and target options"
            )
        first = free.pop(0) if first is None else first
        second = free.pop(0) if second is None else second
    if first == second or third in (first, second):
        raise InputError("source, target and weight must be different columns")

    if weight == AUTO:
        rest = [i for i in range(len(names)) if i not in (first, second)]
        if is_unnamed(names):
            third = 2 if (first, second) == (0, 1) and rest else None
        else:
            third = named_weight(names, rest)
    return Choice(first, second, third)


def may_name_an_end(name: Any) -> bool:
    plain = plain_name(name)
    return plain not in _WEIGHT_NAMES and plain not in _ROW_ID_NAMES and not names_a_time(name)


def names_a_time(name: Any) -> bool:
    return _TIME_WORDS.search(plain_name(name)) is not None


def names_a_key(name: Any) -> bool:
    return re.fullmatch(r".*ids?|name|label|key|node|vertex", plain_name(name)) is not None


def has_sure_ends(names: Sequence[Any]) -> bool:
    ends = named_ends(names)
    return ends is not None and all(plain_name(names[i]) in _SURE_ENDS for i in ends)


def named_weight(names: Sequence[Any], among: Iterable[int]) -> int | None:
    """The column whose name says most clearly that it holds weights."""
    ranked = []
    for i in among:
        if plain_name(names[i]) in _WEIGHT_NAMES:
            ranked.append((_WEIGHT_NAMES.index(plain_name(names[i])), i))
        elif re.search(r"(^|[\W_])weight($|[\W_])", str(names[i]).lower()):
            ranked.append((1, i))
    return min(ranked)[1] if ranked else None


def words_of(name: Any) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name)).casefold())


def sign_of_edges(names: Sequence[Any], among: Iterable[int]) -> int | None:
    return next((i for i in among if {"sign", "polarity"} & set(words_of(names[i]))), None)


def doubt_about_unused(
    names: Sequence[Any], unused: list[int], used: int | None, varies: Callable[[int], bool], *, signed: bool
) -> list[str]:
    """For a column or attribute that is named like a weight or a sign, and is left out.

    ``varies`` says whether one holds several different numbers.
    """
    sign = sign_of_edges(names, unused)
    if signed and sign is not None:
        cure = advice(weight=key(names, sign if used is None else used))
        return [f"{show(names, sign)} is not used, so enemies may attract; give the weights its signs, and set {cure}"]
    likely = (i for i in unused if used is None and _MEASURE_WORDS.intersection(words_of(names[i])) and varies(i))
    return [
        f"the graph is read without weights ({advice(weight=None)}), "
        f"but {show(names, i)} may hold them ({advice(weight=key(names, i))})"
        for i in itertools.islice(likely, 1)
    ]


def is_nameless(name: Any) -> bool:
    """An empty heading, or what pandas and R make of one."""
    return re.fullmatch(r"|Unnamed: \d+|\.\.\.\d+|X", str(name)) is not None


def is_unnamed(names: Sequence[Any]) -> bool:
    return list(names) == list(range(len(names)))


def is_surely_weight(name: Any) -> bool:
    """Whether a column is called a weight, so that text in it is an error and not a wrong guess."""
    return "weight" in plain_name(name)


def doubt_about_weights(values: Array) -> str | None:
    """Why an unnamed third column is not a weight, if it is not."""
    if not len(values):
        return None
    low, high = float(values.min()), float(values.max())
    if low == high == 1:
        return ALWAYS_ONE
    if are_timestamps(values):
        return "looks like timestamps"
    if len(values) >= 8 and high - low == len(values) - 1 and all_of(values[1:] - values[:-1] == 1):
        return "counts the rows"
    return None


def are_timestamps(values: Array) -> bool:
    """Seconds to nanoseconds since 1970, from 1980 to 2040; or dates such as 20240131."""
    low, high = float(values.min()), float(values.max())
    if any(3.2e8 * unit <= low and high <= 2.2e9 * unit for unit in (1, 1e3, 1e6, 1e9)):
        return any_of(values % 1e6 != 0)
    return low >= 19000101 and high <= 21001231 and _are_dates(values)


def _are_dates(values: Array) -> bool:
    day, month = values % 100, values // 100 % 100
    return all_of((day == day // 1) & (day >= 1) & (day <= 31) & (month >= 1) & (month <= 12))


def show(names: Sequence[Any], position: int) -> str:
    return f"column {position}" if is_unnamed(names) or names[position] == "" else repr(names[position])


def key(names: Sequence[Any], position: int) -> Any:
    """What an option says to pick a column: its name where that is safe to type, and otherwise its position."""
    name = names[position]
    return name if isinstance(name, str) and re.fullmatch(r"[\w .:#-]+", name) and names.count(name) == 1 else position


def advice_for(names: Sequence[Any], ends: Sequence[int]) -> str:
    return advice(source=key(names, ends[0]), target=key(names, ends[1]))


def describe(names: Sequence[Any], choice: Choice) -> list[str]:
    """What was understood, for the summary."""
    weights = "no weights" if choice.weight is None else f"weights from {show(names, choice.weight)}"
    notes = [f"edges from {show(names, choice.source)} to {show(names, choice.target)}, {weights}"]
    unused = [name for i, name in enumerate(names) if i not in choice]
    if unused:
        hint = "; the weight option picks one" if choice.weight is None else ""
        notes.append(f"columns not used: {listing(unused)}{hint}")
    return notes
