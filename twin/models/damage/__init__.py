"""The forecast that is shared by all models whose part fails by Miner's rule."""
