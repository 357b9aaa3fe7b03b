"""When to scan, and one worker for each instrument."""
