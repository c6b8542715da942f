"""The project's speed, scale and memory targets. Each group is a function that yields `Row`s."""
