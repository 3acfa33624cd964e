"""The database that keeps the journal, the twins, their histories and the outbox."""
