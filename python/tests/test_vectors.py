"""The vectors of docs/request.md. test/python/ runs this, and also tries the client against real servers."""

import json
import unittest
from pathlib import Path

import numpy as np
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey

from privatemdi import PrivateMdiError
from privatemdi.encoding import encode
from privatemdi.message import pack, unpack
from privatemdi.outputs import decode
from privatemdi.samples import to_sample
from privatemdi.seal import cluster_mark, pad, seal, sealing_key

VECTORS = json.loads((Path(__file__).parents[2] / "docs/request-vectors.json").read_text())


def words_of(numbers):
    return np.array(numbers, np.int64).astype(np.uint32)


class Vectors(unittest.TestCase):
    def test_exchange(self):
        case = VECTORS["exchange"]
        seed, ephemeral, reply = (bytes.fromhex(case[key]) for key in ("seed", "ephemeralSecret", "reply"))
        self.assertEqual(sealing_key(case["evaluatorKey"]).hex(), case["sealingKey"])
        accepted = [cluster_mark(case["garblerUrl"], case["evaluatorUrl"])]
        self.assertEqual(accepted, case["accepted"])
        key = X25519PrivateKey.from_private_bytes(ephemeral)
        sealed = seal(seed, case["evaluatorKey"], case["version"], accepted, key)
        self.assertEqual(sealed.hex(), case["sealed"])
        masked = words_of(case["input"]) - pad(seed, len(case["input"]), "in")
        request = pack({"masked": masked, "seal": {"seeds": [sealed], "accepted": accepted}})
        self.assertEqual(request.hex(), case["request"])

        answer = unpack(reply)
        output = answer["masked"] + pad(seed, len(case["output"]), "out", answer["slot"])
        self.assertEqual(output.astype(np.int32).tolist(), case["output"])
        for damaged in (reply[:-1], reply[:40] + b"?" + reply[41:], b"<html>"):
            self.assertRaises(PrivateMdiError, unpack, damaged)

    def test_no_scale_fails_for_some_values_only(self):
        for scale in (2**63 / 50, 1e308):
            spec = {"shape": [1], "min": 0, "max": 100, "scale": scale}
            for value in (0.0, 49.0, 51.0, 100.0):
                self.assertEqual(encode(spec, np.array([value])).shape, (1,))

    def test_encoding(self):
        for case in VECTORS["encoding"]:
            spec = case["input"]
            for values, words in case["samples"]:
                with self.subTest(values=values):
                    if words is None:
                        with self.assertRaises(PrivateMdiError) as caught:
                            encode(spec, to_sample(spec, values, None))
                        self.assertEqual(caught.exception.code, "bad-input")
                    else:
                        self.assertEqual(encode(spec, to_sample(spec, values, None)).astype(np.int32).tolist(), words)

    def test_decoding(self):
        for case in VECTORS["decoding"]:
            with self.subTest(output=case["output"]):
                answer, wanted = decode(case["output"], words_of(case["words"]), [], ""), case["answer"]
                self.assertEqual((answer.label, answer.clipped), (wanted["label"], wanted.get("clipped", False)))
                np.testing.assert_allclose(answer.output, wanted["output"], rtol=1e-12)
                self.assertEqual(list(answer.outputs), list(wanted["outputs"]))
                for name, values in wanted["outputs"].items():
                    for got, value in zip(answer.outputs[name].ravel().tolist(), values, strict=True):
                        self.assertAlmostEqual(got, value, places=10)


class Refusals(unittest.TestCase):
    def test_what_it_does_not_know(self):
        output = {"shape": [1], "scale": 1, "tail": [{"op": "erf"}]}
        self.assertRaisesRegex(PrivateMdiError, "newer client", decode, output, words_of([1]), [], "")
        spec = {"shape": [1], "scale": 1, "min": 0, "max": 1, "codes": [{"kind": "hash", "at": [0], "count": 2}]}
        self.assertRaisesRegex(PrivateMdiError, "newer client", encode, spec, np.zeros(1))

    def test_samples(self):
        picture, table = {"shape": [3, 4, 4]}, {"shape": [2]}
        self.assertEqual(len(to_sample(picture, np.zeros((1, 3, 4, 4), np.uint8), None)), 48)
        self.assertEqual(to_sample(table, {"Mass (g)": 2, "x": 0, "AGE": 1}, ["age", "mass_g"]).tolist(), [1, 2])
        for spec, given, why in [
            (picture, np.zeros((4, 4, 3)), r"shape \(4, 4, 3\), and the model takes \(3, 4, 4\)"),
            (table, {"age": 1}, r"needs \['mass_g'\]"),
            (table, {"Age": 1, "AGE": 2, "mass_g": 3}, "one to one"),
            (table, [1, "two"], "'mass_g' is 'two', not a number"),
            (table, None, "shape"),
        ]:
            self.assertRaisesRegex(PrivateMdiError, why, to_sample, spec, given, ["age", "mass_g"])
