"""What the text of a cell means: an id, which must survive, or a weight."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from gpucomm._core.arrays import id_array
from gpucomm._core.errors import InputError
from gpucomm._core.types import Array, Place

_INTEGER = r"0|-?[1-9][0-9]{0,19}"
# As pandas and NumPy write the integers of a float column.
_WHOLE_FLOAT = r"-?(0|[1-9][0-9]{0,14})\.0+|-?[0-9]\.[0-9]{18}e\+(0[0-9]|1[0-4])"
_TOTAL = re.compile(r"((grand|sub)[ -]?)?totals?:?|.* total|sum|summe|gesamt(ergebnis)?|total général", re.IGNORECASE)
_UNIT = r"[A-Z]{0,2}[$¢£¥\u20a0-\u20bf]|%|USD|EUR|GBP|JPY|CHF|CAD|AUD|CNY|INR|SEK|NOK|DKK|PLN|BRL|MXN|kr\.?|zł|Kč"
_AMOUNT = re.compile(
    rf"(?P<minus>[-(])?(?P<before>{_UNIT})?\s*(?P<sign>[-(])?"
    rf"(?P<number>[\d.,]([\d.,'\u2019\s]*\d)?)\)?\s*(?P<after>{_UNIT})?\)?"
)
_FLAGS = {"true": "1", "false": "0"}
_FLOAT = re.compile(r"[-+]?(([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|inf|infinity|nan)", re.IGNORECASE)


def is_total(label: Any) -> bool:
    """What spreadsheets write beside a sum."""
    return isinstance(label, str) and _TOTAL.fullmatch(label.strip()) is not None


def without_unit(text: str) -> tuple[str, str]:
    """An amount, and its currency or per cent sign. Accountants put what is negative in brackets."""
    found = _AMOUNT.fullmatch(text.strip())
    if not found or not (found["before"] or found["after"]):
        return _FLAGS.get(text.strip().lower(), text.strip()), ""
    return "-" * bool(found["minus"] or found["sign"]) + found["number"], found["before"] or found["after"]


def looks_like_amount(text: str) -> bool:
    return (
        _FLOAT.fullmatch(re.sub(r"(?<=\d)[,.\s'\u2019]|^,", "", without_unit(text)[0].replace("\u2212", "-")))
        is not None
        and text.lower() not in _FLAGS
    )


def all_match(strings: Any, pattern: str) -> bool:
    import pyarrow.compute as pc

    # The first cells settle most cases.
    parts = (strings[:100], strings)
    return all(pc.all(pc.match_substring_regex(part, f"^({pattern})$"), min_count=0).as_py() for part in parts)


def as_integers(strings: Any) -> Array | None:
    """Arrow strings as integers, if that keeps every id apart and exact."""
    import pyarrow as pa

    if all_match(strings, _INTEGER):
        for kind in (pa.int64(), pa.uint64()):
            try:
                return strings.cast(kind).to_numpy()
            except pa.ArrowInvalid:
                continue
    elif all_match(strings, _WHOLE_FLOAT):
        values = strings.cast(pa.float64()).to_numpy()
        if (values == np.floor(values)).all():
            return values.astype(np.int64)
    return None


def names_as_ids(names: list[str]) -> Array:
    """The vertex names of a structured file: integers if all are, and otherwise text."""
    plain = re.compile(_INTEGER).fullmatch
    return id_array(map(int, names) if all(map(plain, names)) else names)


def parse_weight(text: str, place: str) -> float:
    text = text.strip()
    if not _FLOAT.fullmatch(text):
        raise InputError(f"{place}: the weight {f'{text[:40]!r} is not a number' if text else 'is missing'}")
    return float(text)


def as_number(text: str, decimal: str) -> float | None:
    """An amount without its unit, whose thousands may be grouped."""
    group, plain = "." if decimal == "," else ",", text.strip().replace("\u2212", "-")
    if re.fullmatch(rf"[-+]?[1-9][0-9]{{0,2}}([{group} '\u2019\u00a0\u202f][0-9]{{3}})+([{decimal}][0-9]*)?", plain):
        plain = re.sub(rf"[^-+0-9{decimal}]", "", plain)
    return None if group in plain or not _FLOAT.fullmatch(plain := plain.replace(",", ".")) else float(plain)


def as_weights(
    strings: Any, place: Place, decimal: str | None = None, marks: Mapping[str, str] | None = None, what: str = "weight"
) -> Array:
    """Arrow strings or a list of text as floats. Every table's numbers are read here.

    ``decimal`` is the decimal mark, if it is known, and ``marks`` gives the number that some words stand for.
    """
    import pyarrow as pa

    strings = pa.array(strings, pa.large_string()) if isinstance(strings, list) else strings
    if decimal != ",":
        try:
            return strings.cast(pa.float64()).to_numpy()
        except pa.ArrowInvalid:
            pass
    encoded = strings.dictionary_encode()
    codes = encoded.indices.to_numpy()
    texts = [(marks or {}).get(text.strip().casefold(), text) for text in encoded.dictionary.to_pylist()]

    def first_place(code: int) -> str:
        return place(int((codes == code).argmax()))

    texts, units = map(list, zip(*map(without_unit, texts), strict=True)) if texts else ([], [])
    named = [unit for unit in dict.fromkeys(units) if unit]
    if len(named) > 1:
        raise InputError(f"{first_place(units.index(named[1]))}: the weights mix {named[0]} and {named[1]}")
    # An amount in dollars or pounds groups its thousands with commas.
    english = named in (["$"], ["£"]) and not any(re.search(r",\d\d?$", text) for text in texts)
    decimal = decimal or ("." if english else _decimal_mark(texts, first_place))
    values = [as_number(text, decimal) for text in texts]
    if None in values:
        code = values.index(None)
        has_other_mark = re.search(r"\d[.]" if decimal == "," else r"\d,", texts[code])
        hint = f" with {decimal!r} as the decimal mark; see the decimal option" if has_other_mark else ""
        problem = f"{texts[code][:40]!r} is not a number{hint}" if texts[code] else "is missing"
        raise InputError(f"{first_place(code)}: the {what} {problem}")
    return np.array(values, float)[codes]


def _decimal_mark(texts: list[str], first_place: Place) -> str:
    doubtful = None
    for code, text in enumerate(texts):
        if re.fullmatch(r"\s*[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}\s*", text):
            doubtful = code if doubtful is None and "," in text else doubtful
        elif _FLOAT.fullmatch(re.sub(r"[.,\s']", "", text)) and (marks := re.findall("[.,]", text)):
            repeated = marks.count(marks[-1]) > 1  # so it groups thousands
            return {".": ",", ",": "."}[marks[-1]] if repeated else str(marks[-1])
    if doubtful is not None:
        raise InputError(
            f"{first_place(doubtful)}: the comma in the weight {texts[doubtful]!r} may mark decimals or "
            "thousands; set the decimal option to ',' or '.'"
        )
    return "."
