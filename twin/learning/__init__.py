"""Models that are trained on past records. Only the subpackage `networks` needs torch."""
