"""Readers for the payload formats of other systems. Each yields `Reading` objects."""
