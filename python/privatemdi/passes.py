"""Admission: with its API key a client gets a pass, the model's descriptor, and the way to an endpoint."""

import json
import re
import time
from dataclasses import dataclass
from typing import Any

from .calls import Peer, origin_of
from .errors import PrivateMdiError, unknown
from .samples import Spec
from .seal import cluster_mark

_PROGRAM_VERSIONS = (1, 2)
# An answer passes through every cluster.
_ENDPOINT_PATIENCE = 15


@dataclass(frozen=True)
class Admission:
    descriptor: Spec
    token: str
    account: str
    budget: int
    renew_at: float
    problem: str | None
    endpoint: Peer
    evaluator_keys: list[str]
    accepted: list[str]


class Cloud:
    def __init__(self, url: str, api_key: str, timeout: float, roster: Spec | None = None) -> None:
        self.peer = Peer("cloud", origin_of(url, "the cloud's URL"), timeout)
        if not re.fullmatch(r"[!-~]+", api_key.strip()):
            raise PrivateMdiError("bad-usage", "the API key is empty, or has a character that no key has")
        self._headers = {"authorization": f"Bearer {api_key.strip()}", "content-type": "application/json"}
        self._pinned = None if roster is None else self._clusters_in(roster)

    def models(self) -> dict[str, str]:
        """Who holds the masks of each model."""
        def read(reply: bytes) -> dict[str, str]:
            return {model["name"]: model.get("masks", "client") for model in json.loads(reply)["models"]}
        return dict(self.peer.call("/v1/models", self._headers, None, read))

    def admit(self, name: str, known: Spec | None = None, **reason: Any) -> Admission:
        asked = time.time()
        body = json.dumps({**reason, **({"known": known["id"]} if known else {})}).encode()

        def read(content: bytes) -> Admission:
            reply = json.loads(content)
            descriptor = reply.get("descriptor", known)
            if reply["version"] != 1:
                raise unknown("passes of version", reply["version"])
            if descriptor["program"]["version"] not in _PROGRAM_VERSIONS:
                raise unknown("a program of version", descriptor["program"]["version"])
            renew_at = asked + 0.9 * reply["seconds"]
            way, problem = self._way_to(reply["endpoint"]), reply.get("problem")
            return Admission(descriptor, reply["pass"], reply["account"], reply["budget"], renew_at, problem, *way)

        admission: Admission = self.peer.call(f"/v1/models/{name}/passes", self._headers, body, read)
        return admission

    def _clusters_in(self, roster: Spec) -> dict[str, tuple[str, str, list[str]]]:
        """Each cluster's garbler URL, evaluator URL and evaluator keys."""
        def url_of(member: Spec) -> str:
            return origin_of(member["url"], "each URL in the roster")
        try:
            if roster["version"] != 1:
                raise PrivateMdiError("unknown-version", f"the roster has format version {roster['version']}, not 1")
            if url_of(roster["cloud"]) != self.peer.url:
                raise PrivateMdiError("roster-mismatch", f"the pinned roster's cloud is not {self.peer.url}")
            return {each["name"]: (url_of(each["garbler"]), url_of(each["evaluator"]), each["evaluator"]["keys"])
                    for each in roster["clusters"]}
        except (KeyError, TypeError, AttributeError) as error:
            raise PrivateMdiError("bad-usage", "the roster is not the parsed contents of a roster.json") from error

    def _way_to(self, named: Spec) -> tuple[Peer, list[str], list[str]]:
        """With a pinned roster, the cloud only names the cluster."""
        url = origin_of(named["url"], "the endpoint's URL")
        endpoint = Peer(f"{named['cluster']}-garbler", url, _ENDPOINT_PATIENCE * self.peer.timeout)
        if self._pinned is None:
            return endpoint, named["evaluatorKeys"], []
        garbler_url, _, pinned_keys = self._pinned.get(named["cluster"], ("", "", [""]))
        keys = [key for key in named["evaluatorKeys"] if key in pinned_keys]
        if garbler_url != url or not keys:
            raise PrivateMdiError("roster-mismatch", f"cluster {named['cluster']} is not as the pinned roster has it")
        return endpoint, keys, [cluster_mark(garbler, evaluator) for garbler, evaluator, _ in self._pinned.values()]
