"""Measuring a model: confusion tables, metrics and rivals."""
