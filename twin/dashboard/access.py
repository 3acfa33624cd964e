"""Who may ask. Without a token only this machine can, and no foreign page in its browser."""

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


def is_trusted(request: Request, settings: Dashboard) -> bool:
    if settings.token is None:
        return True
    scheme, _, given = request.headers.get("authorization", "").partition(" ")
    token = settings.token.get_secret_value()
    return hmac.compare_digest(given.encode(), token.encode()) and scheme.lower() == "bearer"


def refusal_for(request: Request, settings: Dashboard) -> JSONResponse | None:
    """A browser never sends the token by itself, so with one, neither trick below can work."""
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

    # A page could point a name of its own at this machine, and then read us as its own origin.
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
