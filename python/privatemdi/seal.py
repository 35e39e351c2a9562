"""The pads that a seed gives, and sealing it to an evaluator by HPKE (RFC 9180), which `cryptography` 38 lacks."""

import base64
import hashlib
import hmac
import json

import numpy as np
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from .message import Words

SEED_BYTES = 16
_FIELD = 2**255 - 19
# DHKEM(X25519, HKDF-SHA256), HKDF-SHA256 and AES-128-GCM.
_KEM = b"KEM\x00\x20"
_SUITE = b"HPKE\x00\x20\x00\x01\x00\x01"


def pad(seed: bytes, size: int, *path: str) -> Words:
    key = hashlib.sha256(seed + json.dumps(path, separators=(",", ":")).encode()).digest()[:16]
    stream = Cipher(algorithms.AES(key), modes.CTR(bytes(16))).encryptor().update(bytes(4 * size))
    return np.frombuffer(stream, "<u4")


def cluster_mark(garbler_url: str, evaluator_url: str) -> str:
    digest = hashlib.sha256(f"{garbler_url} {evaluator_url}".encode()).digest()[:16]
    return base64.urlsafe_b64encode(digest).decode().rstrip("=")


def sealing_key(roster_key: str) -> bytes:
    """The X25519 form of an Ed25519 key (RFC 7748, section 4.1)."""
    y = int.from_bytes(base64.urlsafe_b64decode(roster_key + "="), "little") % 2**255
    return ((1 + y) * pow(1 - y, -1, _FIELD) % _FIELD).to_bytes(32, "little")


def _extract(suite: bytes, salt: bytes, label: bytes, material: bytes) -> bytes:
    return hmac.digest(salt, b"HPKE-v1" + suite + label + material, "sha256")


def _expand(suite: bytes, key: bytes, label: bytes, info: bytes, length: int) -> bytes:
    """No output here is longer than one block."""
    return hmac.digest(key, length.to_bytes(2, "big") + b"HPKE-v1" + suite + label + info + b"\x01", "sha256")[:length]


def seal(seed: bytes, roster_key: str, version: str, accepted: list[str], ephemeral: X25519PrivateKey) -> bytes:
    """`ephemeral` must be fresh for each call."""
    receiver = sealing_key(roster_key)
    enc = ephemeral.public_key().public_bytes(Encoding.Raw, PublicFormat.Raw)
    agreed = ephemeral.exchange(X25519PublicKey.from_public_bytes(receiver))
    shared = _expand(_KEM, _extract(_KEM, b"", b"eae_prk", agreed), b"shared_secret", enc + receiver, 32)

    info = " ".join(["privateMDI seed", version, *accepted]).encode()
    context = b"\x00" + _extract(_SUITE, b"", b"psk_id_hash", b"") + _extract(_SUITE, b"", b"info_hash", info)
    secret = _extract(_SUITE, shared, b"secret", b"")
    key, nonce = _expand(_SUITE, secret, b"key", context, 16), _expand(_SUITE, secret, b"base_nonce", context, 12)
    return enc + AESGCM(key).encrypt(nonce, seed, b"")
