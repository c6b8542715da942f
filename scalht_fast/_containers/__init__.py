"""The caller's arrays, frames and labelled arrays: the way to the samples, and the way back."""
