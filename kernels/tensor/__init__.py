"""ScalHT: gradient steps on the Tucker factors of the Hankel tensor."""
