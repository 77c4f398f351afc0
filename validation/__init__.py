"""Slow checks against independent references. ``make validate`` runs them all."""
