"""Live training by scikit-learn's `partial_fit`, on its bundled data: a validation loss an epoch.

The split and the first weights are fixed, so the same point always gives the same curve. Each
problem stores the median last loss of 200 random points, and the least after 200 more by asktell.
"""

import functools
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.quality import optima
from benchmarks.quality.curves import DIVERGED, STEPS, Stepped, stepped
from benchmarks.quality.model import Vector

MOST_ROWS = 400
# Learning rate, weight decay, hidden units, batch size, and one less the momentum.
NETWORK = [(1e-5, 1.0), (1e-6, 10.0), (4, 64), (40, 200), (0.01, 0.9)]
# Learning rate, penalty, its share of L1, and the power by which the rate decays.
LINEAR = [(1e-5, 10.0), (1e-7, 1.0), (0.0, 1.0), (0.0, 0.8)]


@functools.cache
def _split(name: str) -> tuple[Vector, Vector, Vector, Vector]:
    """Standardized features and targets to train on, and as many to validate on."""
    from sklearn import datasets

    x, y = getattr(datasets, f"load_{name}")(return_X_y=True)
    x = (x - x.mean(axis=0)) / (x.std(axis=0) if name != "digits" else x.std())
    if name == "diabetes":
        y = (y - y.mean()) / y.std()
    train, test = np.array_split(np.random.default_rng(0).permutation(len(y))[: 2 * MOST_ROWS], 2)
    return x[train], y[train], x[test], y[test]


def _network(data: str, settings: Vector) -> Any:
    from sklearn.neural_network import MLPClassifier, MLPRegressor

    rate, decay, units, batch, forgetting = settings.tolist()
    return (MLPRegressor if data == "diabetes" else MLPClassifier)(
        hidden_layer_sizes=(round(units),),
        learning_rate_init=rate,
        alpha=decay,
        batch_size=min(round(batch), len(_split(data)[0])),
        beta_1=1 - forgetting,
        random_state=0,
    )


def _linear(data: str, settings: Vector) -> Any:
    from sklearn.linear_model import SGDClassifier

    rate, penalty, share, power = settings.tolist()
    return SGDClassifier(
        "log_loss",
        penalty="elasticnet",
        learning_rate="invscaling",
        eta0=rate,
        alpha=penalty,
        l1_ratio=share,
        power_t=power,
        random_state=0,
    )


def _epoch(model: Any, data: str) -> float:
    """Trains once on all rows. The loss is the mean squared error, or the cross-entropy."""
    import sklearn

    x, y, test_x, test_y = _split(data)
    with sklearn.config_context(assume_finite=True, skip_parameter_validation=True):
        if data == "diabetes":
            return float(np.mean((model.partial_fit(x, y).predict(test_x) - test_y) ** 2))
        classes = None if hasattr(model, "classes_") else np.unique(y)
        chances = model.partial_fit(x, y, classes=classes).predict_proba(test_x)
    return float(-np.log(chances[np.arange(len(test_y)), test_y].clip(1e-15)).mean())


def _live(
    build: Callable[[str, Vector], Any],
    ranges: optima.Ranges,
    data: str,
    best: float,
    typical: float,
    seed: int,
) -> Stepped:
    def curve(x: Vector) -> Iterator[float]:
        model = build(data, optima.scaled(ranges)(x))
        for _ in range(STEPS):
            yield float(np.fmin(_epoch(model, data), DIVERGED))

    return replace(stepped(curve, len(ranges), STEPS, best, typical), logarithmic=True)


REPORTED = {
    "live-digits": functools.partial(_live, _network, NETWORK, "digits", 0.128, 1.40),
    "live-cancer": functools.partial(_live, _linear, LINEAR, "breast_cancer", 0.0664, 0.193),
}
TUNING = {
    "live-wine": functools.partial(_live, _network, NETWORK, "wine", 0.0407, 0.759),
    "live-diabetes": functools.partial(_live, _network, NETWORK, "diabetes", 0.476, 0.667),
}
