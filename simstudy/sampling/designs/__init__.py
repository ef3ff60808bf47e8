"""An entry for each design. Every module here is imported, so that its subclasses of `Design` are known."""
