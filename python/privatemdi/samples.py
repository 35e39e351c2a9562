"""From what a user passes to a sample: a number for each of the model's input values, and NaN for a gap."""

import math
import re
import unicodedata
from numbers import Real
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from .errors import PrivateMdiError

Spec = dict[str, Any]
Reals = NDArray[np.float64]


def refuse(message: str) -> NoReturn:
    raise PrivateMdiError("bad-input", message)


def feature_names(spec: Spec, published: list[str] | None) -> list[str] | None:
    parts = spec.get("parts", [])
    one_per_input = len(parts) > 1 and all(math.prod(part["shape"]) == 1 for part in parts)
    return published or spec.get("columns") or ([part["name"] for part in parts] if one_per_input else None)


def describe(index: int, features: list[str] | None) -> str:
    return repr(features[index]) if features else f"value {index}"


def _flat(values: object, shape: list[int], what: str) -> NDArray[Any]:
    """Another shape of the same size is refused: it is most often a picture with its channels in the wrong place."""
    try:
        array = np.asarray(values, dtype=None if hasattr(values, "dtype") else object)
    except ValueError:
        refuse(f"{what} has rows of different lengths")
    axes, wanted = ([length for length in each if length != 1] for each in (array.shape, shape))
    if array.size != math.prod(shape) or (len(axes) > 1 and len(wanted) > 1 and axes != wanted):
        refuse(f"{what} has shape {array.shape}, and the model takes {tuple(shape)}")
    return array.ravel()


def _matches(name: str, keys: list[Any]) -> list[Any]:
    """The keys that are spelt most like a name. Exporters change case, spacing and punctuation."""
    def bare(text: object) -> str:
        return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", str(text)).lower()) or str(text)
    return [key for key in keys if key == name] or [key for key in keys if bare(key) == bare(name)]


def _named(spec: Spec, given: Any, features: list[str] | None) -> NDArray[Any]:
    keys = list(given.keys())
    inputs: list[Spec] = spec.get("parts") or [{"name": "input", "shape": spec["shape"]}]
    columns: list[Spec] = [{"name": name, "shape": [1]} for name in features or []]
    has_columns, has_inputs = (all(_matches(part["name"], keys) for part in parts) for parts in (columns, inputs))
    parts = columns if columns and (has_columns or not has_inputs) else inputs
    found = [_matches(part["name"], keys) for part in parts]
    missing = [part["name"] for part, matches in zip(parts, found) if not matches]
    if missing:
        refuse(f"the model needs {missing}, but the keys are {keys}")
    used = [key for matches in found for key in matches]
    if len(set(used)) != len(parts) or len(used) != len(parts):
        refuse(f"the keys {keys} do not match the model's {[part['name'] for part in parts]} one to one")
    arrays = [_flat(given[key], part["shape"], repr(key)) for key, part in zip(used, parts)]
    return np.concatenate([array.astype(object) for array in arrays])


def _text_number(code: Spec, value: object, where: str) -> int:
    """pandas calls a missing text "nan", and a model that was trained on one may know it."""
    texts: list[str] = code["values"]
    text = "" if value is None else str(value)
    trimmed = [each.strip() for each in texts]
    if text in texts:
        return texts.index(text)
    if (text.strip() or "nan") in trimmed:
        return trimmed.index(text.strip() or "nan")
    return -1 if code.get("others") else refuse(f"{where}: {text!r} is not one of {texts}")


def to_sample(spec: Spec, given: object, features: list[str] | None) -> Reals:
    values = _named(spec, given, features) if hasattr(given, "keys") else _flat(given, spec["shape"], "the input")
    if values.dtype.kind in "biuf":
        return values.astype(np.float64)
    texts = {at: code for code in spec.get("codes", []) if code["kind"] == "text" for at in code["at"]}

    def number(index: int, value: object) -> float:
        if index in texts:
            return _text_number(texts[index], value, describe(index, features))
        if value is None:
            return math.nan
        if isinstance(value, (Real, np.bool_)):
            return float(value)
        refuse(f"{describe(index, features)} is {value!r}, not a number")

    return np.array([number(index, value) for index, value in enumerate(values)], np.float64)
