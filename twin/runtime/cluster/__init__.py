"""A fleet on many machines: daemons as Ray actors, each with a shard of it in PostgreSQL."""
