"""The value of many pensions: member by member on one table, and pooled on many paths."""
