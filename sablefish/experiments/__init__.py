"""Estimators tested on simulated data."""
