"""The one list of predictors."""

from .._separable.stationary import Smoothing
from .background import Background
from .base import Predictor
from .field import Field
from .grid_background import GridBackground
from .grid_poles import GridPoles
from .interpolation import Interpolation
from .lines import Lines
from .many_poles import ManyPoles
from .regression import Regression
from .seasons import Seasons

# The floor under every fill. Each predictor's fill is checked against the best of these.
PLAIN: tuple[Predictor, ...] = (
    Interpolation(),
    Interpolation(cubic=True),
    Regression(),
    Regression(changes=True),
)

# They are asked in this order, the cheap ones first.
PREDICTORS: tuple[Predictor, ...] = (
    *PLAIN,
    Lines(),
    Field(),
    Seasons(),
    Background(Lines(), optional=True),
    Background(Lines(), long=True, optional=True),
    Background(long=True),
    ManyPoles(),
    Background(ManyPoles(), long=True),
    GridPoles(),
    GridBackground(Smoothing(3, 0.4, 0.03), ordered=True),
    GridBackground(Smoothing(0, 0.8, 0.005, coupled=True), rounds=20),
    GridBackground(Smoothing(2, 0.7, 0.3), rounds=6, under=GridPoles()),
    GridBackground(Smoothing(2, 0.4, 0.1)),
    GridBackground(Smoothing(0, 0, 0.2)),
)

# Where no samples can be held out, this one fills the gaps and the next one reports sinusoids.
UNTESTED: tuple[Predictor, Predictor] = Background(long=True), Lines()
UNTESTED_GRID: tuple[Predictor, Predictor] = GridBackground(Smoothing(2, 0.4, 0.1)), GridPoles(16)
