"""Where the journal, the twins, their histories and the outbox are kept."""
