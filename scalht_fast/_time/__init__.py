"""Time on plain arrays: its names and units, regular grids, and calendars."""
