"""Solving models and running studies."""
