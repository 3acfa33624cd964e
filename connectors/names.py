"""Checking that a name is safe to use as a level of an MQTT topic and as an InfluxDB tag."""

LONGEST_NAME = 128


def check_name(name: str) -> str:
    """Return the name if it is valid, or raise a ValueError that says what it should be."""
    if not 0 < len(name) <= LONGEST_NAME:
        raise ValueError(f"should have 1 to {LONGEST_NAME} characters")
    if not name.isprintable() or not set(name).isdisjoint("/+#\\"):
        raise ValueError(f"should be printable and hold none of / + # \\, unlike {name!r}")
    return name
