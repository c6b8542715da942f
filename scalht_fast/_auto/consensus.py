"""One model from the folds' several. Where they disagree, their mean fills better than any."""

import numpy as np

from .._inputs.compression import compress_dense
from .._models.poles import PoleModel
from .._poles.fitter import PoleFit
from .context import Context

_MOST_ENTRIES = 1 << 20  # Of the grid, which is written out here.


def most_central(fits: list[PoleFit]) -> PoleFit:
    """The fit nearest to the others on the whole grid. A pole picked by luck sets a fit apart."""
    models = [fit.model() for fit in fits]

    def product(a: PoleModel, b: PoleModel) -> float:
        return ((a.table.T @ b.table.conj()) * (a.mixing.T @ b.mixing.conj())).sum().real

    products = np.array([[product(a, b) for b in models] for a in models])
    return fits[int(np.argmin(products.diagonal() - 2 * products.mean(axis=1)))]


def consensus(central: PoleFit, fits: list[PoleFit], context: Context) -> PoleModel:
    """The `central` fit, refined on the samples with the mean of `fits` standing in the gaps."""
    observations = central.observations
    if len(fits) == 1 or observations.channels * observations.length > _MOST_ENTRIES:
        return central.model(context.options.window)
    grid = np.mean([fit.amplitudes @ fit.model().table.T for fit in fits], axis=0)
    grid[observations.rows(), observations.cols] = observations.values
    whole = compress_dense(grid.real if observations.real else grid, np.ones(grid.shape, bool))
    search = context.search(whole)
    fit = search.continued(search.fitter(central.poles, central.ridge), rough=True)
    return fit.model(context.options.window)
