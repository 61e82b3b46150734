"""What the models that graduate a surface of rates share."""
