"""Checks of addresses and tokens, which several tables share."""

import ipaddress
from typing import Annotated
from urllib.parse import urlsplit

from pydantic import AfterValidator, SecretStr


def check_url(url: str, schemes: tuple[str, ...], example: str) -> tuple[str, int | None]:
    """Return the host and port of a URL, or raise a ValueError that shows the `example`.

    The error never quotes the URL, because the URL may hold a secret.
    """
    try:
        parts = urlsplit(url)
        host, port = parts.hostname, parts.port
    except ValueError:
        raise ValueError(f"should look like {example!r}") from None
    if parts.scheme not in schemes or not host or port == 0:
        raise ValueError(f"should look like {example!r}")
    if "@" in parts.netloc:
        raise ValueError("should hold no user name or password, which have keys of their own")
    return host, port


def host_and_port(text: str, example: str) -> tuple[str, int]:
    """Split "host:port" into its parts, or raise a ValueError that shows the `example`."""
    host, port = check_url(f"//{text}", ("",), example)
    if port is None:
        raise ValueError(f"should have a port, like {example!r}")
    return host, port


def is_loopback(host: str) -> bool:
    """Return whether the host is "localhost" or a loopback address."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _check_header_value(token: SecretStr) -> SecretStr:
    """Strip the token, and check that it can be sent in an HTTP header."""
    text = token.get_secret_value().strip()
    if not (text.isascii() and text.isprintable()):
        raise ValueError("should be one line of ASCII")
    return SecretStr(text)


Token = Annotated[SecretStr, AfterValidator(_check_header_value)]


def check_secret(token: SecretStr) -> SecretStr:
    """Check that a token which the user chooses is long enough, and return it."""
    if len(token) < 16:
        raise ValueError("the token should have at least 16 characters")
    return token
