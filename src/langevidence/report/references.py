"""These are the works that a report's Methods paragraph may cite."""

from langevidence.report.topics.sections import TOPICS

# Each key is the citation as the paragraph has it, and its value says where the work appeared.
REFERENCES = {
    "Benjamini and Hochberg 1995": "Journal of the Royal Statistical Society B 57:289",
    "Conover and Iman 1981": "The American Statistician 35:124",
    "Dempster et al. 1977": "Journal of the Royal Statistical Society B 39:1",
    "Efron 1982": "The Jackknife, the Bootstrap and Other Resampling Plans. SIAM",
    "Gelman 2006": "Bayesian Analysis 1:515",
    "Gelman et al. 1996": "Statistica Sinica 6:733",
    "Gorelik and Gautreau 2014": "Nature Protocols 9:1931",
    "Hausman 1978": "Econometrica 46:1251",
    "Hill 1910": "Journal of Physiology 40:iv",
    "Holm 1979": "Scandinavian Journal of Statistics 6:65",
    "Huber 1973": "Annals of Statistics 1:799",
    "Kato et al.": (
        "Kato, Albrecht, Moldenhawer, Großmann and Beta, Bayesian comparison of Langevin dynamics "
        "for cell motility from positional observation"
    ),
    "Kubo 1957": "Journal of the Physical Society of Japan 12:570",
    "Mandelbrot and Van Ness 1968": "SIAM Review 10:422",
    "Simes 1986": "Biometrika 73:751",
    "Vestergaard et al. 2014": "Physical Review E 89:022726",
    "White 1982": "Econometrica 50:1",
    "Whittle 1953": "Arkiv för Matematik 2:423",
    **{citation: source for topic in TOPICS for citation, source in topic.REFERENCES.items()},
}


def cited_in(text: str) -> dict[str, str]:
    """Return the references that a text cites, by citation and in alphabetical order."""
    return {each: REFERENCES[each] for each in sorted(REFERENCES) if each in text}
