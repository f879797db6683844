"""Finding where a posterior lies, and a law close to it from which to draw."""
