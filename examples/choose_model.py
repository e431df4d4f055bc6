"""Chooses and tunes a scikit-learn classifier. Each setting exists only for the model that has it.

It needs scikit-learn, and uses the table of wines that comes with it.
"""

from sklearn.datasets import load_wine
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score, train_test_split
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from asktell import Choice, Integer, Real, minimize

MODELS = {"logistic": LogisticRegression, "svc": SVC, "knn": KNeighborsClassifier}
SPACE = {
    "model": Choice(list(MODELS)),
    "C": Real(1e-3, 1e3, log=True, when={"model": ["logistic", "svc"]}),
    "kernel": Choice(["linear", "rbf"], when={"model": "svc"}),
    "gamma": Real(1e-4, 10, log=True, when={"kernel": "rbf"}),
    "n_neighbors": Integer(1, 30, when={"model": "knn"}),
    "weights": Choice(["uniform", "distance"], when={"model": "knn"}),
}


def pipeline(params):
    """`params` has only the settings that exist, so they can be passed on as they are."""
    settings = dict(params)
    return make_pipeline(StandardScaler(), MODELS[settings.pop("model")](**settings))


def main():
    # The best of many scores is partly luck, so some wines are kept back to judge the winner.
    x, x_test, y, y_test = train_test_split(*load_wine(return_X_y=True), random_state=0)

    def accuracy(params):
        return cross_val_score(pipeline(params), x, y, cv=3).mean()

    result = minimize(accuracy, SPACE, maximize=True, budget=25, seed=1)
    tested = pipeline(result.params).fit(x, y).score(x_test, y_test)
    print(f"{result.params}: {result.fun:.1%} in cross-validation, {tested:.1%} on the others")


if __name__ == "__main__":
    main()
