"""Life tables, their oldest ages, and annuities."""
