"""The parts of `RelationalMortality`."""
