"""Edits of panels that several test files make."""


def with_deaths_times(counts, years, factor):
    edited = counts.copy()
    edited.loc[years, "deaths"] = factor * edited.loc[years, "deaths"].to_numpy()
    return edited
