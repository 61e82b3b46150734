"""What the models that wrap other models share."""
