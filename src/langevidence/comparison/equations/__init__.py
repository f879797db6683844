"""This package finds an equation of motion for the cells of one condition,

    dx = v dt,    dv = Σ coefficient·term(x, v) dt + √(2(D + growth·|v|²)) dW,

by weighing every subset of some candidate terms by its Bayesian evidence. `terms.py` lists the
candidates, `layout.py` gives the parameters their priors, `scoring.py` fits one subset,
`tempering.py` widens that fit's posterior where real cells call for it, and `subsets.py` weighs all
subsets from it. `search.py` leads these, and `findings.py` turns the outcome into tables.
"""
