"""Models learned from past records: what they hold, and how they run. None of it needs torch."""
