"""Each result described once, as a sheet of sentences, tables and charts.

`notebook` and `figure` show a sheet in Python. `twin.reports` prints it on a terminal, and
`twin.dashboard.report` writes it as a page.
"""
