"""This package holds the Mexican-hat law, in which a cell has a preferred speed, with its three
approximate likelihoods and its exact one. It also holds two laws that extend the Hat, Circling and
Hat-memory."""
