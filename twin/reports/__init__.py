"""The results of studies, laid out as tables and charts for people to read."""
