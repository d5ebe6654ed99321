"""Hyperparameter tuning against Optuna's samplers and scikit-learn's random search."""
