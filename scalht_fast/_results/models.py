"""Pickles of format 0 look for the models here."""

from .._models.poles import PoleModel
from .._models.tucker import Factors, TuckerModel

__all__ = ["Factors", "PoleModel", "TuckerModel"]
