"""Variable projection: the poles and each channel's amplitudes."""
