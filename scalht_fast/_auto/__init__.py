"""The default method: which stages to run, at which rank, and when to stop."""
