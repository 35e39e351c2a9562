"""A model with edge masks: one request for each answer."""

import secrets
import time
import warnings
from typing import Any

import numpy as np
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey

from .encoding import encode, encoded_size
from .errors import PrivateMdiError
from .message import MESSAGE_TYPE, Words, pack, unpack
from .outputs import Answer, decode, output_words
from .passes import Admission, Cloud
from .samples import Spec, feature_names, to_sample
from .seal import SEED_BYTES, pad, seal

_STOCK_WAIT_SECONDS = 600
_LONGEST_HOLD_SECONDS = 10
_POLL_SECONDS = 0.25


def _input_meaning(descriptor: Spec) -> object:
    """Two versions for which this is equal take the same samples."""
    spec, presentation = descriptor["program"]["input"], descriptor["presentation"]
    texts = [(code["at"], code["values"]) for code in spec.get("codes", []) if code["kind"] == "text"]
    inputs = spec["parts"] if len(spec.get("parts", [])) > 1 else None
    return spec["shape"], presentation.get("image"), feature_names(spec, presentation.get("features")), texts, inputs


def _request(admission: Admission, words: Words) -> Answer:
    """Each call draws a seed of its own. Retries inside it send the same bytes, and so get the same slot."""
    descriptor, accepted = admission.descriptor, admission.accepted
    version, spec = descriptor["id"], descriptor["program"]["output"]
    seed = secrets.token_bytes(SEED_BYTES)
    seeds = [seal(seed, key, version, accepted, X25519PrivateKey.generate()) for key in admission.evaluator_keys]
    body = pack({"masked": words - pad(seed, len(words), "in"), "seal": {"seeds": seeds, "accepted": accepted}})

    def read(content: bytes) -> Words:
        reply = unpack(content)
        if len(reply["masked"]) != output_words(spec):
            raise ValueError("the answer has the wrong length")
        output: Words = reply["masked"] + pad(seed, output_words(spec), "out", reply["slot"])
        return output

    headers = {"authorization": f"Pass {admission.token}", "content-type": MESSAGE_TYPE}
    output = admission.endpoint.call("/v1/infer", headers, body, read)
    return decode(spec, output, descriptor["presentation"].get("classes", []), version)


class Model:
    """A published model that answers without seeing its inputs. `connect` gives one."""

    def __init__(self, cloud: Cloud, name: str) -> None:
        self._cloud = cloud
        self._admission = cloud.admit(name)
        self._connected = self._admission.descriptor
        program = self._connected["program"]
        self.name = name
        self.version: str = self._connected["id"]
        """The version that was current on connecting."""
        self.input_shape: tuple[int, ...] = tuple(program["input"]["shape"])
        """The shape of one sample, without a batch axis."""
        self.presentation: dict[str, Any] = self._connected["presentation"]
        """The class names, column names and picture preprocessing that the owner has published."""
        self.features = feature_names(program["input"], self.presentation.get("features"))
        """A name for each value of a sample, if there are any."""
        # A model that this release cannot read is refused before any answer is paid for.
        encoded_size(program["input"])
        decode(program["output"], np.zeros(output_words(program["output"]), np.uint32), [], self.version)

    def infer(self, sample: object) -> Answer:
        """Answers one sample: an array, or a mapping with a value for each feature or an array for each input."""
        spec = self._connected["program"]["input"]
        values = to_sample(spec, sample, self.features)
        # The cloud can notice a refusal here, so the only range that causes one is that which it gave before any input.
        if self._admission.descriptor["id"] == self.version:
            encode(spec, values, self.features)
        admission = self._admission if time.time() < self._admission.renew_at else self._renew()
        deadline, mended = time.monotonic() + _STOCK_WAIT_SECONDS, set[str]()
        while True:
            spec, refusal = admission.descriptor["program"]["input"], None
            try:
                words = encode(spec, values, self.features)
            except PrivateMdiError as error:
                words, refusal = np.zeros(encoded_size(spec), np.uint32), error
            try:
                answer = _request(admission, words)
            except PrivateMdiError as error:
                if time.monotonic() > deadline:
                    raise
                admission = self._mend(error, admission, mended)
                continue
            if refusal:
                raise refusal
            return answer

    def _renew(self, **reason: Any) -> Admission:
        admission = self._cloud.admit(self.name, self._admission.descriptor, **reason)
        if _input_meaning(admission.descriptor) != _input_meaning(self._connected):
            raise PrivateMdiError("bad-usage", f"a new version of {self.name} takes different inputs; connect again")
        self._admission = admission
        return admission

    def _mend(self, error: PrivateMdiError, used: Admission, mended: set[str]) -> Admission:
        """Gives a pass with which to try again, or raises the error."""
        is_first = error.code not in mended
        mended.add(error.code)
        if error.code == "out-of-stock":
            if used.problem:
                warnings.warn(f"{self.name} is out of stock, and stocking is held up: {used.problem}", stacklevel=3)
            time.sleep(0 if is_first else _POLL_SECONDS)
            seconds = min(_LONGEST_HOLD_SECONDS, self._cloud.peer.timeout / 2)
            return self._renew(waiting={"requests": 1, "seconds": seconds})
        if error.code == "quota-exceeded":
            return self._renew(spent={"account": used.account, "budget": used.budget})
        if is_first and error.code in ("expired", "unauthenticated", "already-used", "not-found"):
            return self._renew()
        if is_first and error.code in ("unreachable", "timeout"):
            admission = self._renew()
            if admission.endpoint.url != used.endpoint.url:
                return admission
        raise error


def list_models(url: str, api_key: str, timeout: float = 20) -> list[str]:
    """The names of a cloud's models with edge masks."""
    return [name for name, masks in Cloud(url, api_key, timeout).models().items() if masks == "edge"]


def connect(url: str, api_key: str, model: str, roster: dict[str, Any] | None = None, timeout: float = 20) -> Model:
    """Looks a model up at its owner's cloud. `roster` is the parsed roster.json of the operators whom you accept."""
    cloud = Cloud(url, api_key, timeout, roster)
    models = cloud.models()
    if model not in models:
        raise PrivateMdiError("not-found", f"{cloud.peer.url} has no model named {model}; it has {list(models)}")
    if models[model] != "edge":
        advice = "ask its owner to publish it with --masks edge, or call it through `privatemdi serve`"
        raise PrivateMdiError("bad-usage", f"{model} needs tickets, which this client cannot prepare; {advice}")
    return Model(cloud, model)
