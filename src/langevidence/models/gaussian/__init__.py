"""This package holds the laws whose likelihood follows from the autocovariance of their steps:
Trap, Anisotropic and Fractional."""
