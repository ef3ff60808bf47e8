"""Bayes estimates: priors, the posterior by importance sampling around all its modes, and its summaries."""
