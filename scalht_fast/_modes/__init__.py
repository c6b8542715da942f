"""From a fitted model to the table of the modes that are physically there."""
