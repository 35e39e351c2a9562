"""The binary format: JSON, the arrays that it names, and a checksum."""

import json
import struct
from typing import Any

import numpy as np
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from numpy.typing import NDArray

from .errors import PrivateMdiError

Words = NDArray[np.uint32]

MESSAGE_TYPE = "application/vnd.privatemdi"
_PREAMBLE = struct.Struct("<4sIII")
_MAGIC, _VERSION = b"PMDI", 1


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 16)


def _checksum(data: bytes) -> bytes:
    return AESGCM(bytes(16)).encrypt(bytes(12), b"", data)


def pack(value: object) -> bytes:
    parts: list[bytes] = []

    def set_aside(array: bytes | Words) -> dict[str, int]:
        parts.append(_padded(array if isinstance(array, bytes) else array.astype("<u4").tobytes()))
        return {"$bytes" if isinstance(array, bytes) else "$words": len(array)}

    text = json.dumps(value, default=set_aside, separators=(",", ":")).encode()
    raw = b"".join(parts)
    message = _PREAMBLE.pack(_MAGIC, _VERSION, len(text), len(raw)) + _padded(text) + raw
    return message + _checksum(message)


def unpack(message: bytes) -> Any:
    if len(message) < 32 or message[:4] != _MAGIC:
        raise PrivateMdiError("malformed", "the reply is not in privateMDI's binary format")
    _, version, text_bytes, _ = _PREAMBLE.unpack_from(message)
    if version != _VERSION:
        raise PrivateMdiError("unknown-version", f"the reply has format version {version}; this release reads 1")
    if _checksum(message[:-16]) != message[-16:]:
        raise PrivateMdiError("bad-checksum", "the reply is cut short or fails its checksum")
    at = _PREAMBLE.size + text_bytes + -text_bytes % 16

    def restore(node: dict[str, Any]) -> object:
        nonlocal at
        if "$bytes" not in node and "$words" not in node:
            return node
        size = node["$bytes"] if "$bytes" in node else 4 * node["$words"]
        if size < 0 or at + size > len(message) - 16:
            raise PrivateMdiError("malformed", "the reply names bytes that it lacks")
        data = message[at:at + size]
        at += size + -size % 16
        return data if "$bytes" in node else np.frombuffer(data, "<u4")

    return json.loads(message[_PREAMBLE.size:_PREAMBLE.size + text_bytes], object_hook=restore)
