"""What the generalised age-period-cohort models share."""
