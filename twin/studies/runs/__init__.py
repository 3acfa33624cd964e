"""Running twins over recorded or simulated samples, and scoring what they decided."""
