"""From grids of numbers to one panel: ages, years, conversions, joining and plausibility."""
