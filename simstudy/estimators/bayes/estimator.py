"""A Bayes estimator: a prior and a loss."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from simstudy.data.samples import Incomplete
from simstudy.distribution.model import Model
from simstudy.errors import under
from simstudy.estimators.bayes.density import Density
from simstudy.estimators.bayes.losses import Loss
from simstudy.estimators.bayes.posterior import Draws, Posterior, Summary
from simstudy.estimators.bayes.proposal import weighted
from simstudy.estimators.interface import Context, Description, Estimator, PosteriorSummary, require_free_parameter
from simstudy.estimators.twins import Twins
from simstudy.families.outline import Outline
from simstudy.solver.batch import Batch
from simstudy.solver.estimates import Estimates
from simstudy.status import Status
from simstudy.text import listed, prior_in_words

if TYPE_CHECKING:
    from simstudy.estimators.bayes.priors import Prior

_CENTRED = 0.1  # of a prior's interquartile range
IMPROPER = "the posterior does not exist, since its integral diverges. Use a proper prior"
NO_MODE = "no mode of the posterior was found, to integrate around"


@dataclass(frozen=True)
class Bayes(Estimator):
    prior: Any = None
    loss: Loss = field(default_factory=Loss)

    holds_interpreter = True

    @property
    def spec(self) -> dict[str, Any]:
        return {"name": self.name, "method": "Bayes", "prior": self.prior, "loss": self.loss.spec}

    @property
    def identity(self) -> str:
        return repr(replace(self, name=""))

    @property
    def takes_counts(self) -> bool:
        return True

    @property
    def needs_interior(self) -> bool:
        return True

    @property
    def description(self) -> Description:
        title = f"Bayes, under {self.loss.words} and {prior_in_words(self.prior)}"
        source = {"linex": "Zellner (1986)", "entropy": "Calabria and Pulcini (1996)"}.get(self.loss.kind, "")
        return Description(title, self.loss.definition, source, self.loss.latex)

    def with_default_prior(self, prior: object) -> Self:
        if isinstance(prior, dict) and isinstance(self.prior, dict):
            return replace(self, prior=prior | self.prior)
        return replace(self, prior=prior if self.prior is None else self.prior)

    def checked(self, model: Model, sizes: Iterable[int], has_truth: bool = False) -> Self:
        from simstudy.estimators.bayes.priors import standard_spec  # it needs sympy

        require_free_parameter(model)
        with under("prior"):
            checked = replace(self, prior=standard_spec(self.prior, model.definition))
            checked.prior_for(model)
        return checked

    def prior_for(self, model: Model) -> "Prior":
        from simstudy.estimators.bayes.priors import read_prior

        return read_prior(self.prior, model.definition)

    def _undefined(self, model: Model) -> np.ndarray:
        """The parameters for which the loss has no meaning."""
        allowed = self.prior_for(model).definition.allowed
        return np.array([self.loss.kind == "entropy" and r.low < 0 for r in allowed])

    def obstacle(self, model: Model, kinds: frozenset[Incomplete]) -> str | None:
        if names := np.array(model.outline.parameters)[self._undefined(model)].tolist():
            return f"General entropy loss needs positive parameters, and {listed(names)} can be negative"
        return None

    def caution(self, model: Model, truth: np.ndarray, twins: Twins | None) -> str:
        outline, centred, excluded, cut = model.outline, [], [], []
        for index, member in self.prior_for(model).members.items():
            low, median, high = np.asarray(member.quantile([0.25, 0.5, 0.75]))
            centres, mode = [median, member.mean()], member.mode()
            # A flat or a falling density has its mode at an end, which is no centre.
            if member.support[0] < mode < member.support[1] and member.pdf(mode) > np.max(member.pdf([low, high])):
                centres.append(mode)
            if min(abs(truth[index] - centre) for centre in centres) <= _CENTRED * (high - low):
                centred.append(outline.parameters[index])
            elif truth[index] < member.support[0] or truth[index] > member.support[1]:
                excluded.append(outline.parameters[index])
            if twins and not outline.components and _cuts_off(member.support, outline, index, twins):
                cut.append(outline.parameters[index])
        if cut and not excluded:
            return (
                f"Only the posterior on the truth's side of its twins counts, and the prior for {listed(cut)} ends "
                "there. For an angle, let the prior reach half a turn either way from the true value."
            )
        if excluded:
            return f"The prior for {listed(excluded)} rules out the true value."
        return f"The prior for {listed(centred)} is centred on the truth, which flatters Bayes." if centred else ""

    def posterior(self, batch: Batch, context: Context | None = None) -> Posterior:
        prior, context = self.prior_for(batch.model), context or Context()
        return batch.once(
            ("posterior", prior.identity),
            lambda: Posterior(Density(batch, prior, context.dense), context.truth, context.twins, context.dense),
        )

    def summaries(
        self,
        posterior: Posterior,
        summarise: Callable[[Draws], Summary],
        wanted: np.ndarray,
        shape: tuple[int, ...] = (),
    ) -> Summary:
        """By row, for wanted[row, parameter]."""
        values, errors = np.full((len(wanted), *shape, wanted.shape[1]), np.nan), np.full(wanted.shape, np.nan)
        for row in np.flatnonzero(wanted.any(axis=1) & posterior.exists).tolist():
            values[row], errors[row] = posterior.summary(row, summarise, wanted[row])
        return Summary(values, errors)

    def estimable(self, posterior: Posterior) -> np.ndarray:
        """As [row, parameter], where the loss's expectation exists."""
        undefined, rows = self._undefined(posterior.density.model), len(posterior.exists)
        columns = [
            np.zeros(rows, dtype=bool) if skip else posterior.tails.is_finite(i, self.loss.log_size)
            for i, skip in enumerate(undefined)
        ]
        return np.column_stack(columns)

    def _estimate(self, batch: Batch, context: Context) -> Estimates:
        posterior, names = self.posterior(batch, context), np.array(batch.model.outline.parameters)
        estimable = self.estimable(posterior)
        points = self.summaries(posterior, self.loss.estimate, estimable).values
        found = Estimates.none(len(batch), batch.model.size, Status.FAILED)
        found.points[:, 0] = points
        found.standard = batch.to_standard_units(found.points)[:, 0]
        found.statuses[~np.isnan(points).any(axis=1)] = Status.CONVERGED
        for row in np.flatnonzero(found.status == Status.FAILED).tolist():
            if not posterior.exists[row]:
                found.messages[row] = NO_MODE if posterior.tails.is_proper[row] else IMPROPER
            elif not estimable[row].all():
                lacking = listed(names[~estimable[row]].tolist())
                found.messages[row] = (
                    f"the posterior expectation in {self.loss.definition} does not exist for {lacking}. "
                    "Use a prior with lighter tails, or another loss"
                )
            else:
                lacking = listed(names[np.isnan(points[row])].tolist())
                found.messages[row] = (
                    f"{self.loss.definition} for {lacking} could not be integrated to "
                    f"{posterior.tolerance:.0%} of a posterior standard deviation"
                )
        return found

    def posterior_summary(self, batch: Batch, context: Context) -> PosteriorSummary | None:
        posterior, plain = self.posterior(batch, context), replace(self, loss=Loss())
        if not posterior.exists[0]:
            return None
        estimate, mean = (
            self.summaries(posterior, e.loss.estimate, e.estimable(posterior)).values[0] for e in (self, plain)
        )
        draws = posterior.draws(0)
        has_variance = [posterior.tails.is_finite(i, lambda t: 2 * Loss().log_size(t))[0] for i in range(len(mean))]
        centred = np.where(np.array(has_variance)[:, None], draws.theta - mean[:, None], np.nan)
        return PosteriorSummary(
            estimate, mean, weighted(centred[:, None] * centred, draws.weights), draws.theta, draws.weights
        )


def _cuts_off(support: tuple[float, float], outline: Outline, index: int, twins: Twins) -> bool:
    """Whether a prior ends inside the range, at a point that is nearer the truth than halfway to any twin."""
    allowed, true = outline.allowed[index], twins.anchor[index]
    gaps = np.abs(twins.others[:, index] - true)
    reach = np.min(gaps[~np.isclose(gaps, 0, atol=1e-6)], initial=np.inf) / 2
    return bool(reach < np.inf and any(allowed.low < end < allowed.high and abs(end - true) < reach for end in support))
