"""What several models share: base classes, tables of results, and reading their arguments."""
