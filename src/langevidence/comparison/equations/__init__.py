"""This package finds an equation of motion for the cells of one condition,

    dx = v dt,    dv = Σ coefficient·term(x, v) dt + √(2(D + growth·|v|²)) dW,

by weighing every subset of some candidate terms by its Bayesian evidence.

- `terms.py` lists the candidates, and `layout.py` gives all parameters their priors.
- `scoring.py` fits one subset, and `subsets.py` weighs all of them from that fit.
- `correction.py` and `tempering.py` allow for the filter's bias, and for how real cells misbehave.
- `search.py` leads these, and `findings.py` and `picture.py` turn the outcome into tables.
"""
