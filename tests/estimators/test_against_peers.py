"""Fits to real, unstandardized data with weights, against scikit-learn and CVXPY."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse
from sklearn import datasets, decomposition, linear_model

from pymanopt_composite import regularizers as g
from pymanopt_composite.estimators import (
    CompositeClassifier,
    CompositeRegressor,
    OrthogonalSparsePCA,
)

X, Y = datasets.load_diabetes(return_X_y=True, scaled=False)
W = np.random.default_rng(0).uniform(0.2, 3, len(Y))
TIGHT = {"tol": 1e-14, "max_iter": 100_000}
each_form = pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array])


def assert_same_fit(ours, theirs):
    assert ours.coef_.shape == theirs.coef_.shape
    np.testing.assert_allclose(ours.coef_, theirs.coef_, atol=1e-6, rtol=0)
    np.testing.assert_allclose(ours.intercept_, theirs.intercept_, atol=1e-6, rtol=0)


@each_form
@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (CompositeRegressor(alpha=5), linear_model.Lasso(5, **TIGHT)),
        (
            CompositeRegressor(fit_intercept=False),
            linear_model.Lasso(fit_intercept=False, **TIGHT),
        ),
        (
            CompositeRegressor(g.ElasticNet(0.3, 0.7), alpha=20),
            linear_model.ElasticNet(20, l1_ratio=0.3, **TIGHT),
        ),
        (
            CompositeRegressor(g.L1() + g.Box(lower=0)),
            linear_model.Lasso(positive=True, **TIGHT),
        ),
        (
            CompositeRegressor(alpha=0.1, loss="quantile", quantile=0.8),
            linear_model.QuantileRegressor(alpha=0.1, quantile=0.8),
        ),
    ],
    ids=["lasso", "no intercept", "elastic net", "positive", "quantile"],
)
def test_regression(ours, theirs, form):
    assert_same_fit(ours.fit(form(X), Y, W), theirs.fit(X, Y, W))
    np.testing.assert_array_equal(ours.coef_ == 0, np.abs(theirs.coef_) < 1e-12)


def test_the_guides_conversion_of_a_huber_regression():
    data = (X - X.mean(axis=0)) / X.std(axis=0)
    theirs = linear_model.HuberRegressor(epsilon=1.35, alpha=0.5, **TIGHT).fit(data, Y)
    scale = theirs.scale_
    ours = CompositeRegressor(
        g.ElasticNet(0, 1), alpha=0.5 * scale / len(Y), loss="huber", threshold=1.35 * scale
    )
    # scikit-learn's L-BFGS stops on the decrease of the cost, whatever its tolerance.
    np.testing.assert_allclose(ours.fit(data, Y).coef_, theirs.coef_, atol=1e-2)


def test_several_targets():
    data, targets = datasets.load_linnerud(return_X_y=True)
    theirs = linear_model.MultiTaskLasso(30, **TIGHT).fit(data, targets)
    assert_same_fit(CompositeRegressor(g.L21(), alpha=30).fit(data, targets), theirs)


@each_form
def test_poisson_with_exposure(form):
    rates, exposure = Y / W, W
    theirs = linear_model.PoissonRegressor(alpha=2, solver="newton-cholesky", tol=1e-12)
    ours = CompositeRegressor(g.ElasticNet(0, 1), alpha=2, loss="poisson")
    assert_same_fit(ours.fit(form(X), rates, exposure), theirs.fit(X, rates, exposure))
    np.testing.assert_allclose(ours.predict(X), theirs.predict(X), rtol=1e-6)


@each_form
@pytest.mark.parametrize("load", [datasets.load_breast_cancer, datasets.load_wine])
def test_classification(load, form):
    data, labels = load(return_X_y=True)
    weights = np.resize(W, len(labels))
    theirs = linear_model.LogisticRegression(
        C=1 / (0.05 * weights.sum()), solver="newton-cholesky", tol=1e-13, max_iter=1000
    ).fit(data, labels, weights)
    ours = CompositeClassifier(g.ElasticNet(0, 1), alpha=0.05).fit(
        form(data), labels, weights
    )
    assert_same_fit(ours, theirs)
    np.testing.assert_allclose(
        ours.predict_proba(data), theirs.predict_proba(data), atol=1e-7
    )


@pytest.mark.parametrize("load", [datasets.load_breast_cancer, datasets.load_wine])
def test_sparse_classification_meets_the_optimality_conditions(load):
    data, labels = load(return_X_y=True)
    weights = np.resize(W, len(labels))
    model = CompositeClassifier(alpha=0.02).fit(data, labels, weights)
    errors = model.predict_proba(data) - (labels[:, None] == model.classes_)
    errors = (weights / weights.sum() * errors.T)[-len(model.coef_) :]
    slopes, used = errors @ data, model.coef_ != 0
    assert np.abs(errors.sum(axis=1)).max() < 1e-10 and 0 < used.mean() < 0.6
    np.testing.assert_allclose(slopes[used], -0.02 * np.sign(model.coef_[used]), atol=1e-8)
    assert np.abs(slopes).max() < 0.02 + 1e-8


GROUPS = [[0, 1], [2, 3], [4, 5, 6, 7, 8, 9]]
LOSSES = {
    "squared_error": lambda scores: cp.square(scores - Y) / 2,
    "huber": lambda scores: cp.huber(scores - Y, 30) / 2,
    "quantile": lambda scores: cp.abs(scores - Y) / 2,
}
PENALTIES = {
    "groups": (g.GroupL1(1, GROUPS), lambda x: sum(cp.norm(x[each]) for each in GROUPS)),
    "fused": (g.L1() + g.TotalVariation(2), lambda x: cp.norm1(x) + 2 * cp.tv(x)),
    "composition": (g.Composition(g.L1(), np.tri(10)), lambda x: cp.norm1(cp.cumsum(x))),
}


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("penalty", PENALTIES)
def test_other_models_against_cvxpy(loss, penalty):
    regularizer, expression = PENALTIES[penalty]
    x, intercept = cp.Variable(10), cp.Variable()
    objective = W / W.sum() @ LOSSES[loss](X @ x + intercept) + 0.5 * expression(x)
    least = cp.Problem(cp.Minimize(objective)).solve("CLARABEL")
    model = CompositeRegressor(regularizer, alpha=0.5, loss=loss, threshold=30).fit(X, Y, W)
    x.value, intercept.value = model.coef_, model.intercept_
    assert objective.value == pytest.approx(least, rel=1e-7)


def test_mcp_leaves_large_coefficients_unshrunk():
    data = X / X.std(axis=0)
    model = CompositeRegressor(g.MCP(3.0)).fit(data, Y)
    slopes = data.T @ (model.predict(data) - Y) / len(Y)
    large = np.abs(model.coef_) > 9
    assert large.sum() >= 2 and np.abs(slopes[large]).max() < 1e-7


def test_a_class_without_weight_has_no_probability():
    data, labels = datasets.load_iris(return_X_y=True)
    model = CompositeClassifier().fit(data, labels, labels != 1)
    assert not model.predict_proba(data)[:, 1].any()
    assert model.score(data, labels, labels != 1) == 1


@each_form
def test_sparse_pca_without_a_penalty_is_pca(form):
    ours, theirs = OrthogonalSparsePCA(3, alpha=0).fit(form(X)), decomposition.PCA(3).fit(X)
    for name in (
        "components_",
        "explained_variance_",
        "explained_variance_ratio_",
        "mean_",
    ):
        np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name), atol=1e-7)
    scores = ours.transform(form(X))
    np.testing.assert_allclose(scores, theirs.transform(X), atol=1e-6)
    np.testing.assert_allclose(
        ours.inverse_transform(scores), theirs.inverse_transform(scores)
    )


def test_sparse_components_are_orthonormal_sorted_and_stationary():
    data = X / X.std(axis=0)
    model = OrthogonalSparsePCA(3, alpha=0.5).fit(data)
    frame, covariance = model.components_.T, np.cov(data.T)
    np.testing.assert_allclose(frame.T @ frame, np.eye(3), atol=1e-12)
    assert (frame == 0).mean() > 0.3 and (frame.max(axis=0) > -frame.min(axis=0)).all()
    assert (np.diff(model.explained_variance_) < 0).all()
    value = -np.trace(frame.T @ covariance @ frame) + 0.5 * np.abs(frame).sum()
    assert model.result_.converged and model.result_.cost == pytest.approx(value, rel=1e-12)
