"""The one list of predictors."""

from .background import Background
from .base import Predictor
from .field import Field
from .interpolation import Interpolation
from .lines import Lines
from .many_poles import ManyPoles
from .regression import Regression
from .seasons import Seasons

# They are asked in this order, the cheap ones first.
PREDICTORS: tuple[Predictor, ...] = (
    Interpolation(),
    Interpolation(cubic=True),
    Regression(),
    Regression(changes=True),
    Lines(),
    Field(),
    Seasons(),
    Background(Lines(), optional=True),
    Background(Lines(), long=True, optional=True),
    Background(long=True),
    ManyPoles(),
    Background(ManyPoles()),
)

# Where no samples can be held out, this one fills the gaps and the next one reports sinusoids.
UNTESTED: tuple[Predictor, Predictor] = Background(long=True), Lines()
