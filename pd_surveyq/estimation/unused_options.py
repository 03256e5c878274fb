"""Say so when a call has no use for an option that its result would print."""

from collections.abc import Sequence

from pd_surveyq.core.rules import RULES, Binned, as_rule
from pd_surveyq.errors import warn
from pd_surveyq.estimation.request import Request
from pd_surveyq.methods.method import Method, Use
from pd_surveyq.methods.woodruff import Woodruff
from pd_surveyq.statistics import Statistic
from pd_surveyq.statistics.quantile import Quantile
from pd_surveyq.statistics.share import Share

_WHERE: dict[Use, str] = {
    "share": "for the share below a given value",
    "contrast": "in a gap or a ratio",
    "independent": "with independent=True, whose limits come from each side's se",
    "imputations": "with imputations, whose limits come from the pooled se",
    "covariance": "in a covariance matrix",
}


def warn_of_unused(request: Request, statistics: Sequence[Statistic], *uses: Use) -> None:
    """Warn once of the options that change nothing, given what else the estimates are used for."""
    sentences, rule = [], as_rule(request.call.rule)
    if any(isinstance(each, Quantile) for each in statistics):
        uses = (*uses, "imputations") if request.imputed else uses
        if isinstance(rule, Binned) or rule == RULES["mid"]:
            sentences += [
                f"The interval of {method} takes no account of rule={request.call.rule!r}, which "
                "moves only its estimate. method='woodruff' and 'adjusted' follow the rule."
                for method in request.methods
                if not method._follows_rule()
            ]
    elif any(isinstance(each, Share) for each in statistics):
        uses = ("share",)
        if rule != RULES["inverted_cdf"]:
            sentences.append(f"rule= changes nothing {_WHERE['share']}. Leave it out.")
    else:
        uses, sentences = (), _for_quantiles_alone(request, statistics)
    sentences += filter(None, (_of_method(method, uses) for method in request.methods))
    if sentences:
        warn(" ".join(sentences))


def _for_quantiles_alone(request: Request, statistics: Sequence[Statistic]) -> list[str]:
    options = {name for m in request.methods if isinstance(m, Woodruff) for name in m._changed()}
    unused = [f"Woodruff's {name}=" for name in sorted(options - {"scheme"})]
    uses_rule = any(each._uses_rule for each in statistics)
    if as_rule(request.call.rule) != RULES["inverted_cdf"] and not uses_rule:
        unused.append("rule=")
    if not unused:
        return []
    return [
        f"{' and '.join(unused)} can only apply to quantiles, and this call has none, so nothing "
        "changes. Leave that out."
    ]


def _of_method(method: Method, uses: Sequence[Use]) -> str:
    for use in uses:
        if names := [f"{name}=" for name in method._unused(use) if name in method._changed()]:
            verb, them = ("changes", "it") if len(names) == 1 else ("change", "them")
            listed = " and ".join(names)
            return f"In {method}, {listed} {verb} nothing {_WHERE[use]}. Leave {them} out."
    return ""
