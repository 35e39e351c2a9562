"""From unmasked words to the model's outputs."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .encoding import per_value, round_half_up
from .errors import unknown
from .message import Words
from .samples import Reals, Spec


@dataclass(frozen=True, eq=False)
class Answer:
    """The answer to one sample."""

    outputs: dict[str, NDArray[Any]]
    """Each of the ONNX file's outputs by its name, without a batch axis. A label is a number or a text."""
    output: Reals
    """The outputs that are not labels, flattened and joined. It is `[label]` for a label-only model."""
    label: int
    """The index of the chosen class, or -1 if there are several outputs and none holds class scores."""
    name: str | None
    """The name of that class, where the owner has published names."""
    clipped: bool
    """Whether a saturated layer may have changed the answer. Only some models tell."""
    version: str


def output_words(spec: Spec) -> int:
    size: int = math.prod(spec["shape"])
    return size + bool(spec.get("marked"))


def _along_lines(op: str, lines: Reals) -> Any:
    top = lines.max(axis=1, keepdims=True)
    if op in ("softmax", "log-softmax"):
        logs = lines - (top + np.log(np.exp(lines - top).sum(axis=1, keepdims=True)))
        return np.exp(logs) if op == "softmax" else logs
    norm = top if op == "max" else np.linalg.norm(lines, 1 if op == "l1" else 2, axis=1, keepdims=True)
    return lines / np.where(norm == 0, 1, norm)


def _couple(pairs: Reals, classes: int) -> Reals:
    """The second method of Wu, Lin and Weng (JMLR 5, 2004), which stops where LIBSVM and ONNX Runtime do."""
    wins = np.zeros((classes, classes))
    first, second = np.triu_indices(classes, 1)
    wins[first, second] = np.clip(pairs, 1e-7, 1 - 1e-7)
    wins[second, first] = 1 - wins[first, second]
    q = np.diag((wins**2).sum(axis=0)) - wins * wins.T
    p = np.full(classes, 1 / classes)
    for _ in range(100):
        if np.abs(q @ p - p @ q @ p).max() < 0.005 / classes:
            break
        for i in range(classes):
            step = (p @ q @ p - q[i] @ p) / q[i, i]
            p[i] += step
            p /= 1 + step
    return p


def _apply_tail(tail: list[Spec], values: Reals) -> Reals:
    for step in tail:
        op = step["op"]
        with np.errstate(over="ignore"):
            if op == "sigmoid":
                values = 1 / (1 + np.exp(-values))
            elif op == "exp":
                values = np.exp(values)
            elif op == "log":
                values = np.log(np.maximum(values, math.ulp(0)))
            elif op == "affine":
                values = step["gain"] * values + step["offset"]
            elif op == "couple":
                values = _couple(values, step["classes"])
            elif op in ("softmax", "log-softmax", "l1", "l2", "max"):
                values = _along_lines(op, values.reshape(-1, step["length"], step["stride"])).ravel()
            else:
                raise unknown("a last step", op)
    return values


def _naming(spec: Spec) -> tuple[list[Spec], list[Spec]]:
    if "parts" in spec:
        return spec["parts"], spec.get("labels", [])
    if spec.get("labelOnly"):
        return [], [{"name": "label"}]
    decides = math.prod(spec["shape"]) > 1 or [step["op"] for step in spec.get("tail", [])][-1:] == ["sigmoid"]
    return [{"name": "output", "shape": spec["shape"]}], [{"of": 0}] if decides else []


def _tidied(kind: str | None, values: Reals) -> Reals:
    if kind not in (None, "probability", "whole"):
        raise unknown("an output of kind", kind)
    return np.clip(values, 0, 1) if kind == "probability" else round_half_up(values) if kind == "whole" else values


def _decide(scores: Reals, lowest: bool) -> int:
    """A single score is the probability of the second of two classes."""
    return int(scores[0] > 0.5) if len(scores) == 1 else int(scores.argmin() if lowest else scores.argmax())


def decode(spec: Spec, words: Words, classes: list[str], version: str) -> Answer:
    size = math.prod(spec["shape"])
    scores = words[:size].astype(np.int32) / per_value(spec["scale"], size) + per_value(spec.get("offset", 0), size)
    parts, labels = _naming(spec)
    ends = np.cumsum([math.prod(part["shape"]) for part in parts], dtype=int)
    *pieces, rest = np.split(_apply_tail(spec.get("tail", []), scores), ends)
    values = [_tidied(part.get("kind"), _apply_tail(part.get("tail", []), own)) for part, own in zip(parts, pieces)]

    own_labels = iter(round_half_up(rest))
    chosen = [_decide(values[each["of"]], each.get("lowest", False)) if "of" in each else int(next(own_labels))
              for each in labels]
    outputs: dict[str, NDArray[Any]] = {
        each["name"]: np.array([dict(enumerate(each.get("classes", []))).get(label, label)])
        for each, label in zip(labels, chosen) if "name" in each
    }
    for part, own in zip(parts, values):
        outputs[part["name"]] = own.reshape(part["shape"]) if own.size == math.prod(part["shape"]) else own
    label = chosen[0] if chosen else int(values[0].argmax()) if len(parts) == 1 else -1
    return Answer(
        outputs=outputs,
        output=np.concatenate(values) if parts else np.array(chosen, np.float64),
        label=label,
        name=classes[label] if labels and 0 <= label < len(classes) else None,
        clipped=bool(words[size:].any()),
        version=version,
    )
