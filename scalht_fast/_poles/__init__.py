"""Fitting the samples as a sum of damped sinusoids."""
