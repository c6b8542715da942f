"""Scaled gradient descent on the Tucker factors of the Hankel tensor."""
