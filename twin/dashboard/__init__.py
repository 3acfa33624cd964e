"""The daemon's HTTP server: the API, the metrics and the dashboard's pages."""

__all__: list[str] = []
