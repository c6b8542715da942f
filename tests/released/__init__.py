"""What a release stored and offered. `python -m tests.released.record` writes the files here."""
