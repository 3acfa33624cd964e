"""One asset's twin and its parts. None of them reads a clock, a socket or a store."""
