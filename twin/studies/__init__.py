"""The twins on trial: run over histories whose ends are known, and judged by them."""
