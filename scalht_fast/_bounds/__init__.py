"""What a channel cannot leave: its limits, the direction of a counter, the range of an angle."""
