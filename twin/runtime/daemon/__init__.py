"""The running process: its main loop, its session on the broker, and its start-up."""
