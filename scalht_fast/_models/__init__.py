"""Fitted models as plain data: Tucker factors, poles and the background."""
