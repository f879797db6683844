"""This package estimates one evidence for many cells together, under one model.

The cells share the model's typical parameters θ, but each has a few factors u of its own, such as
its pace and its time scale, which are normal over cells with a covariance Σ. The evidence is

    Z = ∫ p(θ, Σ) Π over cells [ ∫ L(track | θ, u) N(u; 0, Σ) du ] dθ dΣ

so the prior counts once, however many cells there are. `fit.py` is the entry. The modules build on
each other in this order:

- `prior`, `likelihoods` and `rules` give the prior, the tracks' likelihoods and quadrature rules.
- `cells`, `settling` and `quadrature` compute the inner integral, over each cell's factors.
- `expansion`, `climb`, `modes`, `starts` and `search` find the modes of θ and Σ.
- `patches` and `sampling` compute the outer integral.
"""
