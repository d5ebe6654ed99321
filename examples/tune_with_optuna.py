"""Choose between two models, and tune the one chosen, with Optuna."""

import optuna
from sklearn.datasets import load_wine
from sklearn.model_selection import cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

import optim_compat as oc

X, y = load_wine(return_X_y=True)


def objective(trial: optuna.Trial) -> float:
    if trial.suggest_categorical("model", ["svm", "neighbours"]) == "svm":
        model = SVC(
            C=trial.suggest_float("C", 1e-3, 1e3, log=True),
            gamma=trial.suggest_float("gamma", 1e-5, 10, log=True),
        )
    else:
        model = KNeighborsClassifier(trial.suggest_int("n_neighbors", 1, 50, log=True))
    return float(cross_val_score(make_pipeline(StandardScaler(), model), X, y).mean())


if __name__ == "__main__":
    study = optuna.create_study(direction="maximize", sampler=oc.DirectSampler(seed=0))
    study.optimize(objective, n_trials=25)
    print(f"Accuracy {study.best_value:.3f} with {study.best_params}")
