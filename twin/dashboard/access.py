"""Access control for the HTTP server.

With a token, a request must carry it. Without one, only this machine is served, and pages from
other sites that are open in its browser are kept out.
"""

import hmac
from urllib.parse import urlsplit

from fastapi import Request
from fastapi.responses import JSONResponse

from twin.config.addresses import is_loopback
from twin.config.tables import Dashboard

HEADERS = {
    # Plotly styles its charts inline.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}
"""The security and caching headers that are added to every response."""


def is_trusted(request: Request, settings: Dashboard) -> bool:
    """Return whether the request carries the right token, or no token is configured."""
    if settings.token is None:
        return True
    scheme, _, given = request.headers.get("authorization", "").partition(" ")
    token = settings.token.get_secret_value()
    return hmac.compare_digest(given.encode(), token.encode()) and scheme.lower() == "bearer"


def refusal_for(request: Request, settings: Dashboard) -> JSONResponse | None:
    """Return the error response for a request that is not allowed, or None if it is allowed.

    The checks of the Host and Origin headers are needed only without a token. A browser never sends
    the token by itself, so another site's page cannot use it.
    """
    path, host = request.scope["path"], request.headers.get("host", "")
    if settings.token is not None:
        if (
            path in ("/", "/healthz")
            or path.startswith("/static/")
            or is_trusted(request, settings)
        ):
            return None
        detail = "this needs the header 'Authorization: Bearer TOKEN'"
        return JSONResponse({"detail": detail}, 401, {"WWW-Authenticate": "Bearer"})

    # Prevent DNS rebinding: another site could point its own host name at this machine, and its
    # page could then read our answers as if they came from its own origin.
    if not is_loopback(_hostname(host)):
        return JSONResponse({"detail": "without a token, only loopback names are served"}, 400)
    origin = request.headers.get("origin", f"http://{host}")
    if request.method not in ("GET", "HEAD") and origin != f"http://{host}":
        return JSONResponse({"detail": "a page of another origin may not post"}, 403)
    return None


def _hostname(host: str) -> str:
    try:
        return urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""
