"""The ways to fill the gaps of a record. `registry` lists them, and `base` is their interface."""
