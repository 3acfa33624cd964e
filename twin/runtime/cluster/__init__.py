"""A fleet on several machines. Each shard is a daemon in a Ray actor, stored in PostgreSQL."""
