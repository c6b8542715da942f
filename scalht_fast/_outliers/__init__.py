"""Samples that the rest of the record speaks against: glitches, drop-outs and stuck stretches."""
