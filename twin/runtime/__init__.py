"""Running the twins live: the daemon, its shard, its store and its outbox, and the cluster."""

__all__: list[str] = []
