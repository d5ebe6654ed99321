"""The one ask/tell driver, and everything that evaluates, stores or reports a run."""
