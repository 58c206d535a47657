import numpy as np
import pandas as pd
import pytest
import scipy.optimize
import scipy.sparse
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator
from support import brute_force, command, subsets

from cardqp import BestSubsetRegressor

RANDOM = np.random.default_rng(3)
X = RANDOM.normal(size=(60, 7)) @ (np.eye(7) + 0.3) * np.arange(1, 8) + 5
Y = 2 * X[:, 1] - X[:, 4] + 3 + RANDOM.normal(size=60)
FRAME = pd.DataFrame(X, columns=list("abcdefg"))


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.filterwarnings("ignore:dropped|within rounding|the subset is not proved:UserWarning")
@pytest.mark.parametrize("model", [BestSubsetRegressor(), BestSubsetRegressor(s=2, eta=np.inf)], ids=str)
def test_it_passes_scikit_learns_checks(model):
    assert {check["status"] for check in check_estimator(model)} <= {"passed", "skipped"}


@pytest.mark.parametrize(("eta", "ridge"), [(None, 60**-0.5), (20, 0.05), (np.inf, 0)])
def test_the_subset_is_that_of_brute_force(eta, ridge):
    scaled, target = (X - X.mean(0)) / X.std(0), (Y - Y.mean()) / Y.std()
    objective, x = brute_force(scaled.T @ scaled / 60 + ridge * np.eye(7), -2 * scaled.T @ target / 60, subsets(7, 3))
    for given in (X, np.asfortranarray(X), FRAME, scipy.sparse.csr_matrix(X)):
        model = BestSubsetRegressor(s=3, eta=eta).fit(given, Y)
        assert_allclose(model.coef_, x * Y.std() / X.std(0))
        assert_allclose(model.predict(given), scaled @ x * Y.std() + Y.mean())
        assert (model.status_, model.objective_) == ("optimal", pytest.approx(objective + 1))


def test_positive_with_no_intercept_is_scipys_nnls():
    model = BestSubsetRegressor(eta=np.inf, positive=True, fit_intercept=False).fit(X, Y)
    assert_allclose([*model.coef_, model.intercept_], [*scipy.optimize.nnls(X, Y)[0], 0], atol=1e-9)


def test_a_constant_column_gets_zero_and_moves_no_other():
    with pytest.warns(UserWarning, match=r"constant: X\[:, 0\]"):
        model = BestSubsetRegressor(s=2, eta=np.inf).fit(np.c_[np.ones(60), X], Y)
    assert model.support_.tolist() == [2, 5]


def test_a_column_of_ones_is_the_intercept_where_there_is_no_other():
    ours = BestSubsetRegressor(eta=np.inf, fit_intercept=False).fit(np.c_[np.ones(60), X], Y)
    assert_allclose(ours.coef_, np.linalg.lstsq(np.c_[np.ones(60), X], Y, rcond=None)[0], atol=1e-8)


def test_a_dependent_column_is_named_and_brings_no_ridge():
    with pytest.warns(UserWarning, match="to give again"):
        model = BestSubsetRegressor(s=2, eta=np.inf).fit(FRAME.assign(again=FRAME["b"]), Y)
    assert (model.status_, model.eta_) == ("optimal", np.inf)
    assert_allclose(model.coef_[:7], BestSubsetRegressor(s=2, eta=np.inf).fit(X, Y).coef_, rtol=1e-10)


def test_weights_give_weighted_least_squares():
    weights = np.random.default_rng(4).uniform(0, 3, 60)
    ours = BestSubsetRegressor(eta=np.inf).fit(X, Y, sample_weight=pd.Series(weights))
    theirs = LinearRegression().fit(X, Y, sample_weight=weights)
    assert_allclose([*ours.coef_, ours.intercept_], [*theirs.coef_, theirs.intercept_])
    for bad in (-weights, weights[1:], weights * np.nan, 0):
        with pytest.raises(ValueError, match="^sample_weight "):
            ours.fit(X, Y, sample_weight=bad)


def test_it_is_the_commands_fit(tmp_path):
    FRAME.assign(y=Y).to_csv(tmp_path / "data.csv", index=False)
    (line,) = command("fit", tmp_path / "data.csv", "--target", "y", "-s", 3, "--keep", "g", "--scale", "minmax")
    for keep in ("g", ["g"], np.array([6])):
        model = BestSubsetRegressor(s=3, keep=keep, scale="minmax").fit(FRAME, Y)
        chosen = dict(zip(model.feature_names_in_[model.support_], model.coef_[model.support_], strict=True))
        assert chosen == pytest.approx(line["coefficients"]) and "g" in chosen


def test_a_grid_search_over_a_pipeline_finds_the_true_columns():
    pipeline = make_pipeline(StandardScaler(), BestSubsetRegressor(eta=np.inf))
    search = GridSearchCV(pipeline, {"bestsubsetregressor__s": np.array([1, 2, 7])}, cv=3).fit(FRAME, Y)
    assert search.best_estimator_[-1].support_.tolist() == [1, 4]


def test_a_fit_with_no_proof_warns():
    with pytest.warns(ConvergenceWarning, match="not proved"):
        model = BestSubsetRegressor(s=4, node_limit=1, method="exact").fit(X, np.sin(Y))
    assert model.status_ == "feasible"


@pytest.mark.parametrize(
    "changes", [{"s": -1}, {"eta": 0}, {"theta": -1}, {"scale": "z"}, {"keep": ["h"]}, {"keep": [7]}, {"gap": 2}]
)
def test_a_bad_parameter_is_named_and_leaves_the_last_fit(changes):
    model = BestSubsetRegressor(s=2).fit(X, Y)
    before = model.predict(X)
    with pytest.raises(ValueError, match=f"^{next(iter(changes))} "):
        model.set_params(**changes).fit(X[:, :5], Y)
    assert_allclose(model.predict(X), before)
