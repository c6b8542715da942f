"""The Gaussian background: what a recording holds beside its sinusoids."""
