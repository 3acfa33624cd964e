"""What a study is given: its data, its configuration and its arguments, read and checked."""
