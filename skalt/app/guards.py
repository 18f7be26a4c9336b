"""Who may use the page. Any site that the user has open can send requests to this machine."""

import secrets
from dataclasses import dataclass

from flask import Flask, Response, request

LOOPBACK = "127.0.0.1"

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
}
_REFUSAL = (
    "This page is private. Open it by the whole address that skalt printed when it started.\n"
)


@dataclass(frozen=True)
class Address:
    """Where the page is served, and the secret that lets a browser in."""

    port: int
    token: str

    @property
    def host(self) -> str:
        return LOOPBACK if self.port == 80 else f"{LOOPBACK}:{self.port}"

    @property
    def url(self) -> str:
        return f"http://{self.host}/?token={self.token}"

    @property
    def cookie(self) -> str:
        """Its name. All the ports of a host share their cookies."""
        return f"skalt-{self.port}"

    def is_its_token(self, text: str | None) -> bool:
        return secrets.compare_digest((text or "").encode(errors="replace"), self.token.encode())


def guard(site: Flask, address: Address) -> None:
    @site.before_request
    def refuse_strangers() -> Response | None:
        return None if _is_allowed(address) else Response(_REFUSAL, 403, mimetype="text/plain")

    @site.after_request
    def add_headers(response: Response) -> Response:
        for name, value in _HEADERS.items():
            response.headers.setdefault(name, value)
        if request.endpoint != "static":
            response.headers["Cache-Control"] = "no-store"  # the user's data stay off the disk
        if address.is_its_token(request.args.get("token")) and _is_allowed(address):
            response.set_cookie(address.cookie, address.token, httponly=True, samesite="Strict")
        return response


def _is_allowed(address: Address) -> bool:
    headers, origin = request.headers, f"http://{address.host}"
    # Another name may have been pointed at this machine.
    if headers.get("Host") != address.host or headers.get("Origin", origin) != origin:
        return False
    is_from_elsewhere = headers.get("Sec-Fetch-Site", "none") not in (
        "none",
        "same-origin",
    ) or not (headers.get("Referer", f"{origin}/").startswith(f"{origin}/"))
    if address.is_its_token(request.args.get("token")):
        return request.method in ("GET", "HEAD") or not is_from_elsewhere
    return not is_from_elsewhere and address.is_its_token(request.cookies.get(address.cookie))
