"""What the mixed models share."""
