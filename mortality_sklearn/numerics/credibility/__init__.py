"""Credibility forecasts of mortality: a Kalman filter over age schedules, with peers.

`constants` holds the model's numbers and `dynamics` its matrices. `filtering` estimates it, and
`projection` carries it forward. `pooling` builds the aggregate that peers are measured from, and
`convergence` finds how fast they close their gaps. `layers` puts these together.
"""
