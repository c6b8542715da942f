"""The pole engine on grids of several sampled axes, where poles are rank × axes."""
