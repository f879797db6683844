"""Which law the cells follow: protocols, fits, ranking, tests of fit and shares."""
