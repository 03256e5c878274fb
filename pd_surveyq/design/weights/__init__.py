"""Replicate and calibrated weights: finding their columns, and making new ones."""
