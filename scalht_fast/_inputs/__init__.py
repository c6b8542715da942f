"""From whatever the caller holds to validated options and row-compressed observations."""
