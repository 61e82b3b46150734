"""The engine of `predictor[t, x] = a[x] + sum_i b_i[x] k_i[t] + b0[x] g[t - x]`.

The predictor is `log m` or `logit q`: see `links`. The engine works on one population: deaths,
exposure and rates have shape (n_years, n_ages).
"""
