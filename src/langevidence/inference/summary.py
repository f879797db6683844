"""All that follows from one dataset's evidences under one protocol."""

from langevidence.inference.population import share_draws, summarise_shares
from langevidence.inference.ranking import fit_counts, rank, selection_counts, verdicts
from langevidence.protocols import Protocol
from langevidence.tables import Tables


def summarise_fits(fits: Tables, protocol: Protocol, seed: int) -> Tables:
    ranked = rank(fits["evidence"], flag_poor_fit=protocol.noise_aware)
    judged, draws = verdicts(ranked), share_draws(ranked, seed)
    return {
        "evidence": ranked,
        "parameters": fits["parameters"],
        "priors": fits["priors"].drop_duplicates(),
        "verdicts": judged,
        "counts": selection_counts(ranked, judged),
        "fit_counts": fit_counts(ranked),
        "shares": summarise_shares(draws),
        "share_draws": draws,
    }
