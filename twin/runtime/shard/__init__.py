"""A fleet of twins behind a journal. A single daemon has one shard, and a cluster has many."""
