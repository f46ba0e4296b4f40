"""Estimators of the parameters of any regression."""
