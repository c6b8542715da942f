"""A scikit-learn imputer for tables whose rows are consecutive samples in time."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._complete import complete
from ._containers.container import library_of
from ._containers.frames import Frame
from ._errors import ReliabilityWarning
from ._extras import require
from ._tables.roles import names_labels
from ._time.durations import Duration

require("sklearn", "sklearn")

from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

__all__ = ["HankelImputer"]


def _masked_as_nan(X: Any) -> Any:
    """scikit-learn would drop the mask, and read whatever lies under it as data."""
    if isinstance(X, list | tuple) and any(map(np.ma.isMaskedArray, X)):
        X = np.ma.stack(X)
    if not np.ma.is_masked(X) or not np.ma.isMaskedArray(X):
        return X
    return np.where(np.ma.getmaskarray(X), np.nan, X.data)


def _record(X: Any, values: np.ndarray) -> Any:
    """Return a frame with its labels, which may show missing rows, and else the bare values."""
    if library_of(X) not in ("pandas", "polars"):
        return values
    flags = dict.fromkeys(filter(names_labels, X.columns), float)  # Features must all be filled.
    if library_of(X) == "polars":
        import polars as pl

        return X.cast({pl.Boolean: pl.Float64}).cast(flags)
    return X.astype(flags) if flags else X


class HankelImputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Fill NaN and masked entries in samples × channels from the sinusoids that the channels share.

    Each `transform` completes the record it is given, from that record's own samples. Its
    rows must be in time order and evenly spaced; a frame's time may skip rows, or be in any order.

    Parameters
    ----------
    rank, method, damped, robust, background, max_gap, periods
        As in `scalht_fast.complete`. Gaps longer than `max_gap` stay NaN, for a later step.
    options : dict, optional
        Further arguments of `complete`, such as ``{"max_iter": 500}``.

    Attributes
    ----------
    means_ : ndarray
        Each channel's mean in `fit`, or 0 where it had no samples. It fills a channel that has
        no samples in `transform`, and the gaps of a single row, with a warning.
    n_features_in_, feature_names_in_
        As in every scikit-learn estimator.
    """

    # An imputer that was pickled before it had these parameters reads them from here.
    background: bool = True
    max_gap: int | None = None
    periods: ArrayLike | None = None

    def __init__(
        self,
        rank: int | None = None,
        *,
        method: str = "auto",
        damped: bool = True,
        robust: bool = False,
        background: bool = True,
        max_gap: int | None = None,
        periods: ArrayLike | None = None,
        options: dict[str, Any] | None = None,
    ) -> None:
        self.rank = rank
        self.method = method
        self.damped = damped
        self.robust = robust
        self.background = background
        self.max_gap = max_gap
        self.periods = periods
        self.options = options

    def fit(self, X: Any, y: Any = None) -> "HankelImputer":
        """Record the channels and their means, and return the imputer.

        Parameters
        ----------
        X : array_like or frame
            Samples × channels, with NaN in the gaps.
        y : None
            Ignored.
        """
        values = self._checked_copy(X, reset=True)
        counts = np.count_nonzero(~np.isnan(values), axis=0)
        self.means_ = np.nansum(values, axis=0, dtype=np.float64) / np.maximum(counts, 1)
        return self

    def transform(self, X: Any) -> np.ndarray:
        """Return a copy of `X` with its gaps filled and its other values unchanged.

        Parameters
        ----------
        X : array_like or frame
            Samples × channels, with NaN in the gaps. Its rows are one record, in order of time.
        """
        check_is_fitted(self)
        values = self._checked_copy(X, reset=False)
        gaps = np.isnan(values)
        if not gaps.any():
            return values
        settings = self.get_params(deep=False)
        settings |= settings.pop("options") or {}
        length, max_gap = len(values), settings["max_gap"]
        if len(values) > 1 and not gaps.all():
            result = complete(_record(X, values), axis=0, **settings)
            frame, length = result._container, result._orientation.length
            rows = frame.rows_out() if isinstance(frame, Frame) else slice(None)
            filled = result._present(result._grids.filled(), "signal")
            filled = filled.astype(float) if library_of(filled) == "pandas" else filled
            np.copyto(values, np.asarray(filled, float)[rows], where=gaps)
            max_gap = result._contents.request.max_gap  # in samples
        if max_gap is None or (not isinstance(max_gap, Duration) and length <= max_gap):
            if len(values) == 1 or gaps.all():  # A pipeline may be asked to predict a single row.
                message = (
                    "X has too few samples to fit, so its gaps get the channels' means from fit"
                )
                warnings.warn(message, ReliabilityWarning, stacklevel=2)
            np.copyto(values, self.means_, where=np.isnan(values))
        return values

    def _checked_copy(self, X: Any, reset: bool) -> np.ndarray:
        floats = [np.float64, np.float32]
        X = _masked_as_nan(X)
        return validate_data(
            self, X, reset=reset, dtype=floats, ensure_all_finite="allow-nan", copy=True
        )

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
