"""One training run: its settings, its folder, the fit and its result. Only `fit` needs torch."""
