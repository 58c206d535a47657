"""`BestSubsetRegressor`."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from . import _native
from ._arrays import plain
from ._results import Floats

try:
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError("BestSubsetRegressor needs scikit-learn 1.6 or later: pip install -U scikit-learn") from error

_SPARSE_FORMATS = ("csr", "csc", "coo")


def _weights(given: Any, rows: int) -> Floats:
    weights = np.array(plain(given, "sample_weight"), np.float64)
    if weights.ndim == 0:
        weights = np.full(rows, weights)
    if weights.shape != (rows,):
        raise ValueError(f"sample_weight has the shape {weights.shape} but needs ({rows},), one for each row of X")
    if not np.all((weights >= 0) & np.isfinite(weights)):
        raise ValueError("sample_weight must hold finite numbers of 0 or more")
    if np.count_nonzero(weights) < 2:
        raise ValueError("sample_weight must have at least two weights above zero")
    return weights


class BestSubsetRegressor(RegressorMixin, BaseEstimator):
    """Ridge regression on the best subset of the columns, as `cardqp fit` does it.

    It minimises the mean squared error plus |coef|^2 / eta, in scaled units, over at most s columns.

    Args:
        s: The most non-zero coefficients; None is no limit.
        eta: The ridge; np.inf is least squares. The default, the root of the number of rows, is strong.
        theta: The price of a non-zero coefficient, in scaled units.
        positive: Allow no negative coefficient.
        keep: Columns that are in every model, by index or by a DataFrame's name. They count towards s.
        scale: How the columns and the target are scaled: "standard", "minmax" or "none".
        fit_intercept: Whether the model has an intercept on the scaled columns.

    The other arguments are the options of `Solver`. A fit with no proof gives a ConvergenceWarning,
    and constant or dependent columns give a UserWarning.

    Attributes:
        coef_, intercept_: The model, in the data's units.
        support_: The indices of the non-zero coefficients.
        status_, objective_, lower_bound_: As in `Result`, in scaled units.
        eta_: The ridge that was used.

    >>> X, y = [[1, 5], [2, 3], [3, 4], [4, 4]], [3, 5, 7, 9]
    >>> BestSubsetRegressor(s=1, eta=np.inf).fit(X, y).coef_.round(6).tolist()
    [2.0, 0.0]
    """

    def __init__(
        self,
        s: int | None = None,
        *,
        eta: float | None = None,
        theta: float | None = None,
        positive: bool = False,
        keep: Sequence[int | str] | None = None,
        scale: str = "standard",
        fit_intercept: bool = True,
        method: str = "auto",
        rank: int | None = None,
        iterations: int | None = None,
        window: int | None = None,
        step: float | None = None,
        precision: str = "f64",
        gap: float | None = None,
        absolute_gap: float | None = None,
        node_limit: int | None = None,
        work_limit: int | None = None,
        time_limit: float | None = None,
    ) -> None:
        self.s = s
        self.eta = eta
        self.theta = theta
        self.positive = positive
        self.keep = keep
        self.scale = scale
        self.fit_intercept = fit_intercept
        self.method = method
        self.rank = rank
        self.iterations = iterations
        self.window = window
        self.step = step
        self.precision = precision
        self.gap = gap
        self.absolute_gap = absolute_gap
        self.node_limit = node_limit
        self.work_limit = work_limit
        self.time_limit = time_limit

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> "BestSubsetRegressor":
        """Choose the columns and fit them. After an exception the estimator is as it was.

        A row counts as `sample_weight` rows, in the scaling and the default ridge too.
        """
        before = dict(vars(self))
        try:
            self._fit(X, y, sample_weight)
        except BaseException:
            self.__dict__ = before
            raise
        return self

    def _fit(self, X: Any, y: Any, sample_weight: Any) -> None:
        X, y = validate_data(
            self, X, y, accept_sparse=_SPARSE_FORMATS, dtype=np.float64, y_numeric=True, ensure_min_samples=2
        )
        if hasattr(X, "toarray"):
            X = plain(X, "X")
        X = np.require(X, np.float64, ["C_CONTIGUOUS", "ALIGNED", "ENSUREARRAY"])
        weights = None if sample_weight is None else _weights(sample_weight, len(X))
        names = list(getattr(self, "feature_names_in_", [f"X[:, {j}]" for j in range(X.shape[1])]))
        fitted = _native.fit(X, plain(y, "y"), weights, names, {**self.get_params(), "keep": self._kept_indices()})
        cause = fitted["doubt"] or "a limit or the screening ended the search"
        if fitted["coef"] is None:
            raise RuntimeError(f"no model was found: {cause}")
        self.coef_: Floats = fitted["coef"]
        self.intercept_: float = fitted["intercept"]
        self.support_ = np.flatnonzero(self.coef_)
        self.status_: str = fitted["status"]
        self.objective_: float = fitted["objective"]
        self.lower_bound_: float | None = fitted["lower_bound"]
        self.eta_: float = fitted["eta"]
        for note in fitted["notes"]:
            warnings.warn(note, UserWarning, 3)
        if self.status_ != "optimal":
            warnings.warn(f"the subset is not proved to be the best: {cause}", ConvergenceWarning, 3)

    def _kept_indices(self) -> list[int]:
        names, indices = list(getattr(self, "feature_names_in_", [])), []
        for column in [] if self.keep is None else np.ravel(np.array(self.keep, dtype=object)):
            if isinstance(column, str) and column in names:
                indices.append(names.index(column))
            elif not isinstance(column, (bool, np.bool_)) and column in range(self.n_features_in_):
                indices.append(int(column))
            else:
                raise ValueError(f"keep has {column!r}, which is neither the name nor the index of a column of X")
        return indices

    def predict(self, X: Any) -> Floats:
        """X @ coef_ + intercept_."""
        check_is_fitted(self)
        X = validate_data(self, X, accept_sparse=_SPARSE_FORMATS, reset=False)
        return np.asarray(X @ self.coef_ + self.intercept_)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags
