"""Calls to the cloud and the endpoint. A retry sends the very same bytes, which both answer in the same way."""

import http.client
import ipaddress
import json
import re
import time
import urllib.error
import urllib.parse
import urllib.request
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .errors import PrivateMdiError

_ATTEMPTS = 3
_BUSY_WAITS = 60
_MAX_REPLY_BYTES = 2**23 + 2**16


def _is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


def origin_of(url: str, what: str) -> str:
    """Only HTTPS will do, except on loopback."""
    parts = urllib.parse.urlsplit(url.lower())
    if not parts.hostname or parts.path.strip("/") or parts.query or parts.fragment or parts.username:
        raise PrivateMdiError("bad-usage", f"{what} must be like https://example.com, with no path, not {url!r}")
    if parts.scheme != "https" and not (parts.scheme == "http" and _is_loopback(parts.hostname)):
        raise PrivateMdiError("bad-usage", f"{what} must use HTTPS, except on loopback: {url}")
    return f"{parts.scheme}://{parts.netloc}".removesuffix(":443" if parts.scheme == "https" else ":80")


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, *_: object, **__: object) -> None:
        return None


@dataclass(frozen=True)
class Peer:
    name: str
    url: str
    timeout: float

    def call(self, path: str, headers: dict[str, str], body: bytes | None, read: Callable[[bytes], Any]) -> Any:
        failures = waits = 0
        while True:
            try:
                return read(self._exchange(path, headers, body))
            except PrivateMdiError as error:
                if error.code == "busy" and waits < _BUSY_WAITS:
                    waits += 1
                    time.sleep(error.retry_after or 1)
                    continue
                failures += 2 if error.code == "timeout" else 1
                if error.code not in ("unreachable", "timeout", "bad-checksum", "internal") or failures >= _ATTEMPTS:
                    raise
                time.sleep(0.025 * failures**3)
            except (ValueError, TypeError, KeyError) as error:
                raise PrivateMdiError("malformed", f"the reply of {self.name} cannot be read", self.name) from error

    def _exchange(self, path: str, headers: dict[str, str], body: bytes | None) -> bytes:
        # Cloudflare turns away urllib's own User-Agent.
        request = urllib.request.Request(self.url + path, body, {"user-agent": "privatemdi-python", **headers})
        proxies = urllib.request.ProxyHandler({} if _is_loopback(urllib.parse.urlsplit(self.url).hostname) else None)
        try:
            try:
                with urllib.request.build_opener(_NoRedirects, proxies).open(request, timeout=self.timeout) as reply:
                    content: bytes = reply.read(_MAX_REPLY_BYTES)
                    if reply.length:
                        raise http.client.IncompleteRead(content)
                    return content
            except urllib.error.HTTPError as refusal:
                with refusal:
                    raise self._problem(refusal.code, refusal.read(_MAX_REPLY_BYTES)) from None
        except (OSError, http.client.HTTPException) as error:
            if isinstance(getattr(error, "reason", error), TimeoutError):
                raise PrivateMdiError("timeout", f"{self.name} at {self.url} did not answer", self.name) from error
            raise PrivateMdiError("unreachable", f"{self.name} at {self.url} cannot be reached", self.name) from error

    def _problem(self, status: int, content: bytes) -> PrivateMdiError:
        try:
            problem = json.loads(content)
            detail = re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", problem["detail"])
            return PrivateMdiError(problem["title"], detail, problem["role"], problem.get("retryAfter"))
        except (ValueError, TypeError, KeyError):
            message = f"{self.url} answered HTTP {status}, and not as {self.name} would"
            return PrivateMdiError("busy" if status == 429 else "unreachable", message, self.name)
