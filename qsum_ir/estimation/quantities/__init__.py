"""Estimators for what is no single amplitude: means, quantiles, CVaR and normalised sums."""
