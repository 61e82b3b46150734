"""How far a forecast can be expected to miss, judged from the observed rates alone."""
