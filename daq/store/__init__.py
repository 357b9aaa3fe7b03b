"""The run file: one SQLite database for each run."""
