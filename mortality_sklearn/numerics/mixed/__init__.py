"""Additive and linear mixed models."""
