"""Machine resources: threads, worker processes, FFT plans and memory."""
