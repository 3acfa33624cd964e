"""How the commands write results: on the terminal, as JSON, and as CSV files."""
