"""What the solver is given: the samples, their geometry and the options. It knows no containers."""
