"""Simulated equipment whose true life is known.

It shares no code with `twin`, so that it can be used to check the twin's forecasts.
"""
