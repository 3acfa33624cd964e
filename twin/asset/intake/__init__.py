"""From samples as they arrive to samples on the asset's clock, each of them once."""
