"""Priors, evidence estimators, diagnostics and comparison."""
