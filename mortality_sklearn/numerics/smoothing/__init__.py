"""Smoothing over age."""
