"""Trade a forest's accuracy against its latency, and draw the front with Optuna's own plot."""

import time

import matplotlib.pyplot as plt
import optuna
from optuna.visualization.matplotlib import plot_pareto_front
from sklearn.datasets import load_digits
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.model_selection import train_test_split

import optim_compat as oc

X_train, X_test, y_train, y_test = train_test_split(*load_digits(return_X_y=True), random_state=0)


def objective(trial: optuna.Trial) -> tuple[float, float]:
    model = ExtraTreesClassifier(
        n_estimators=trial.suggest_int("n_estimators", 1, 40, log=True),
        max_depth=trial.suggest_int("max_depth", 3, 16),
        max_features=trial.suggest_float("max_features", 0.02, 0.5, log=True),
        random_state=0,
    ).fit(X_train, y_train)
    start = time.process_time()
    accuracy = model.score(X_test, y_test)
    return accuracy, 1e3 * (time.process_time() - start)


if __name__ == "__main__":
    sampler = oc.DirectSampler(seed=0)
    study = optuna.create_study(directions=["maximize", "minimize"], sampler=sampler)
    study.optimize(objective, n_trials=25)
    for trial in sorted(study.best_trials, key=lambda trial: trial.values):
        print("Accuracy {:.3f} in {:.1f} ms with".format(*trial.values), trial.params)
    plot_pareto_front(study, target_names=["Accuracy", "Latency in milliseconds"])
    plt.show()
