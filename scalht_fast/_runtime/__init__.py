"""Machine resources: threads, FFT plans and memory."""
