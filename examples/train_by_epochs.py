"""Tunes a small neural network, and stops the training runs that are not going to win.

It needs scikit-learn, and uses the handwritten digits that come with it.
"""

from sklearn.datasets import load_digits
from sklearn.metrics import log_loss
from sklearn.model_selection import train_test_split
from sklearn.neural_network import MLPClassifier

from asktell import Integer, Real, minimize

EPOCHS = 18
SPACE = {
    "learning_rate_init": Real(1e-5, 1, log=True),
    "alpha": Real(1e-6, 10, log=True),
    "hidden_layer_sizes": Integer(8, 128, log=True),
}


def main():
    images, digits = load_digits(return_X_y=True)
    x, x_held, y, y_held = train_test_split(images / 16, digits, random_state=0)

    def train(params):
        network = MLPClassifier(**params, random_state=0)
        for _ in range(EPOCHS):
            network.partial_fit(x, y, classes=range(10))
            yield log_loss(y_held, network.predict_proba(x_held))

    # The budget is in whole training runs. One that is stopped costs its share of the epochs.
    result = minimize(train, SPACE, steps=EPOCHS, budget=8, seed=1)
    stopped = sum(each.status == "stopped" for each in result.history)
    print(f"A loss of {result.fun:.3f} at {result.params}")
    print(f"{result.nfev} networks for the price of {result.spent:.1f}, {stopped} stopped early")


if __name__ == "__main__":
    main()
