"""A model's coefficients as a statistic."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, ClassVar, Literal

from pd_surveyq.errors import check_choice
from pd_surveyq.models.families import FAMILIES
from pd_surveyq.statistics.lowest import check_share
from pd_surveyq.statistics.statistic import Estimated, Settings, Statistic
from pd_surveyq.variance.domain_sample import DomainSample


@dataclass(frozen=True)
class Regression(Statistic):
    """The coefficients of a model of the call's column, for `compare`, `test` and `estimate_cov`.

    Parameters
    ----------
    formula : str
        What follows the ``~`` in a formula of `regress`.
    family : {"linear", "logistic", "poisson"}, optional
        The model of the mean. The default is linear.
    q : float or list of float, optional
        Model these quantiles in place of the mean.
    imputed : mapping, optional
        From a name in the formula to its `Imputed` columns.

    See Also
    --------
    SurveyAccessor.regress : The same in one call.

    Examples
    --------
    >>> import pandas as pd, pd_surveyq as sq
    >>> df = pd.DataFrame({"x": range(40), "g": ["a", "b"] * 20})
    >>> df = df.assign(y=df["x"] * ([1, 3] * 20))
    >>> gaps = df.surveyq.design().surveyq.compare(
    ...     "y", statistic=sq.Regression("x"), between="g", reference="a")
    >>> gaps[["term", "estimate"]].round(2)
            term  estimate
    0  Intercept       0.0
    1          x       2.0
    """

    name: ClassVar[str] = "regression"
    _sorted: ClassVar[bool] = False
    _from_sums: ClassVar[bool] = False

    formula: str
    family: Literal["linear", "logistic", "poisson"] | None = None
    q: float | Sequence[float] | None = None
    imputed: Mapping[Hashable, Any] | None = field(default=None, hash=False)

    def __post_init__(self) -> None:
        formula: object = self.formula
        if not isinstance(formula, str):
            raise TypeError(f"formula must be text, as in 'sex + age', not {formula!r}.")
        if self.family is not None:
            check_choice("family", self.family, FAMILIES)
        if self.family is not None and self.q is not None:
            raise ValueError(
                "family= models a mean, and q= models quantiles. Pass one of them. For the "
                "quantiles of a logarithm, put it in the formula: 'np.log(wage) ~ sex'."
            )
        imputed: object = self.imputed
        if imputed is not None and not isinstance(imputed, Mapping):
            raise TypeError("imputed maps a name to its columns: {'score': sq.Imputed(...)}.")
        if self.q is not None:
            given: Any = [self.q] if isinstance(self.q, Real | str) else list(self.q)  # type: ignore[arg-type]
            q = tuple(check_share("A model's", "q", each, open_ends=True) for each in given)
            if not q or len(set(q)) < len(q):
                raise ValueError(f"q must list each quantile once, and is {self.q!r}.")
            object.__setattr__(self, "q", q)

    @property
    def _columns(self) -> tuple[Any, ...]:
        return tuple((self.imputed or {}).values())

    @property
    def _can_be_standardized(self) -> bool:
        return False

    def _changed(self) -> dict[str, object]:
        return {name: x for name, x in super()._changed().items() if name != "imputed"}

    def _estimate(self, data: DomainSample, settings: Settings) -> Estimated:
        raise TypeError("A Regression is estimated as the `Model` that its formula gives.")
