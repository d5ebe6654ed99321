"""Searchers compared at equal fit time, on recorded cross-validations of real tasks."""
