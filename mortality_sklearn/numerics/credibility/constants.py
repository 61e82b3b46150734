"""Every number of the credibility model. docs/models/credibility.md says where each one acts.

Sizes are standard deviations of log rates, for one year. Ranges are in stretched years of age.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Fitted:
    """Estimated by `python -m benchmarks.constants`, which prints these lines."""

    level_size: float = 0.00844
    level_range: float = 111
    level_local_size: float = 0.00129
    level_local_range: float = 5.2
    level_youth: float = 4.3
    trend_size: float = 0.00286
    trend_local_size: float = 0.00234
    trend_local_range: float = 6.66
    trend_youth: float = 0.203
    trend_old_age: float = 0.767
    trend_persistence: float = 0.956
    common_trend_persistence: float = 0.9999
    along_cohorts: float = 0.838
    shared_trend: float = 0.217
    shock_size: float = 0.00276
    shock_old_age: float = 6.91
    shock_local_size: float = 0.00425
    shock_local_range: float = 5.73
    age_size: float = 0.0067
    age_persistence: float = 0.907
    new_cohort_size: float = 0.0131
    cohort_size: float = 0.00531
    cohort_persistence: float = 0.965
    cell_size: float = 0.00749
    peer_level: float = 0.462
    peer_trend: float = 0.806
    peer_shock: float = 0.544
    peer_detail: float = 0.718
    peer_trend_persistence: float = 0.93
    size_power: float = 0.533


@dataclass(frozen=True)
class Constants(Fitted):
    """With those that were chosen by hand."""

    long_term_improvement: float = 0.016
    long_term_doubt: float = 0.005
    history_persistence: float = 0.95
    long_term_end_age: float = 140
    youth_age: float = 45
    sex_correlation: float = 0.9
    open_level_size: float = 0.01
    open_trend_size: float = 0.002
    first_level_size: float = 0.32
    first_level_range: float = 30
    first_knot_size: float = 0.07
    first_age_size: float = 0.05
    peer_first_age_size: float = 0.01
    frontier: float = 0.15
    convergence_age: float = 50
    convergence_years: int = 20
    convergence_instrument: int = 5
    fastest_convergence: float = 0.02
    excess_size: float = 0.1
    excess_range: float = 40


CONSTANTS = Constants()
