"""Credibility forecasts of mortality: a Kalman filter over age schedules, with peers.

`dynamics` states the model, `filtering` estimates it, `projection` carries it forward, and
`pooling` builds the aggregate that peers are measured from.
"""
