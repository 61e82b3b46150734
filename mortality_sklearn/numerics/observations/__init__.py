"""What lies between a rate and its observation: gaps, chance and passing shocks."""
