"""Forecasting a series from its own past. Random walks, which are public, lie one level up."""
