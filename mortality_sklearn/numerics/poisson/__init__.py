"""The Poisson engine of `log m[t, x] = a[x] + sum_i b_i[x] k_i[t] + b0[x] g[t - x]`.

It works on one population: deaths, exposure and rates have shape (n_years, n_ages).
"""
