"""What the functional models share."""
