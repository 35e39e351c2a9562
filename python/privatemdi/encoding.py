"""From a sample to the words that are masked."""

import math
from typing import Any

import numpy as np

from .errors import unknown
from .message import Words
from .samples import Reals, Spec, describe, refuse

_MAX_KEY = 2**30 - 1
_KEY_BASE = 63 * 2**23


def per_value(numbers: Any, size: int, run: int = 1) -> Reals:
    """One number for all values, or one for each feature, of `run` values. The features then repeat."""
    return np.resize(np.repeat(np.asarray(numbers, np.float64), run), size)


def round_half_up(values: Reals) -> Reals:
    """NumPy's own rounding takes a half to the even side."""
    below = np.floor(values)
    rounded: Reals = below + (values - below >= 0.5)
    return rounded


def _words_per_value(code: Spec) -> int:
    if code["kind"] not in ("order", "index", "number", "text"):
        raise unknown("a code of kind", code["kind"])
    return 2 if code["kind"] == "order" else code.get("count") or len(code["values"])


def encoded_size(spec: Spec) -> int:
    size: int = math.prod(spec["shape"])
    return size + sum(len(code["at"]) * _words_per_value(code) for code in spec.get("codes", []))


def _as_float32(value: float) -> np.float32:
    with np.errstate(over="ignore"):
        return np.float32(value)


def _order_key(value: float) -> int:
    bits = int(_as_float32(abs(value)).view(np.uint32))
    return bits and int(math.copysign(min(_MAX_KEY, max(1, bits - _KEY_BASE)), value))


def _category(code: Spec, value: float) -> int | None:
    """Which of a value's words is 1: -1 for none, and None if the value is refused."""
    whole = value.is_integer()
    if code["kind"] != "number":
        return int(value) if whole and (-1 if code.get("others") else 0) <= value < _words_per_value(code) else None
    sought: list[float | None] = [None] if math.isnan(value) else [value, float(_as_float32(value))]
    found = [index for index, each in enumerate(code["values"]) if each in sought]
    # A fraction among whole categories is a mistake, not another category.
    plausible = whole or (math.isfinite(value) and any(each and each % 1 for each in code["values"]))
    return found[0] if found else -1 if code.get("others") and plausible else None


def _coded(code: Spec, value: float, where: str) -> list[int]:
    if code["kind"] == "order":
        if math.isnan(value) and code.get("strict"):
            refuse(f"{where} is missing, and the model does not fill this gap")
        return [0, 1] if math.isnan(value) else [_order_key(value), 0]
    category = _category(code, value)
    if category is None:
        refuse(f"{where} is {value}, not one of {code.get('values') or range(code['count'])}")
    return [int(index == category) for index in range(_words_per_value(code))]


def encode(spec: Spec, sample: Reals, features: list[str] | None = None) -> Words:
    """Refuses a value outside the model's range."""
    size = len(sample)
    low, high, scale = (per_value(spec[key], size, spec.get("run", 1)) for key in ("min", "max", "scale"))
    origin = np.minimum(high, np.maximum(low, 0))
    unscaled = np.isin(np.arange(size), spec.get("unscaled", []))
    gaps = np.isin(np.arange(size), spec.get("gaps", [])) & np.isnan(sample) & ~unscaled
    accepted = np.where(unscaled, ~np.isinf(sample), gaps | ((low <= sample) & (sample <= high)))
    for index in np.flatnonzero(~accepted):
        why = "not a finite number" if unscaled[index] else f"outside the range {low[index]} to {high[index]}"
        refuse(f"{describe(index, features)} is {sample[index]}, {why}")

    values = np.where(unscaled, origin, np.where(gaps, high, sample))
    # No scale may make this fail for some values only: the cloud chooses it, and would notice.
    with np.errstate(all="ignore"):
        words = np.nan_to_num(np.mod(round_half_up((values - origin) * scale) + gaps, 2**32))
    coded = [
        word
        for code in spec.get("codes", [])
        for at in code["at"]
        for word in _coded(code, float(sample[at]), describe(at, features))
    ]
    return np.array([*words.tolist(), *coded], np.int64).astype(np.uint32)
