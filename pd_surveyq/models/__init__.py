"""Regression on arrays: linear, logistic and Poisson models, and models of quantiles."""
