"""The autoregressive background: its filter, and its precision on the gaps."""
