"""Opportunistic maintenance: which other units to renew during a visit that is needed anyway."""
