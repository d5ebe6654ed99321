"""Any method as a tuner of named parameters: what the Optuna and scikit-learn hosts share."""
