"""Estimates made outside the model, written as a spec reads them."""
