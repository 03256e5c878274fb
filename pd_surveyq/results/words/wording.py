"""Methods, rules, designs and flags in words that can stand in a report."""

from collections.abc import Sequence

import pandas as pd

from pd_surveyq import notation
from pd_surveyq.results import flags
from pd_surveyq.results.frames.origin import DEFAULT_RULE, Origin, read_estimator
from pd_surveyq.results.words.meanings import percent

# estimator -> (its heading, its place after "Sampling errors are from")
_METHODS = {
    "woodruff": ("Woodruff's method", "Woodruff's method"),
    "linearized": ("Linearization", "Taylor linearization"),
    "replicate": ("Replication", "replication"),
    "adjusted": ("Adjusted method", "a method adjusted for small groups"),
    "francisco-fuller": ("Francisco–Fuller", "Francisco and Fuller's method"),
    "density": ("Density method", "an estimate of the density"),
    "maritz-jarrett": ("Maritz–Jarrett", "Maritz and Jarrett's method"),
    "order-statistics": ("Order statistics", "order statistics"),
    "hypergeometric": ("Hypergeometric", "the hypergeometric distribution"),
    "percentile-jackknife": ("Percentile jackknife", "the percentile jackknife"),
    "brr": ("Balanced half-samples", "balanced repeated replication"),
    "bootstrap": ("Bootstrap", "the bootstrap"),
    "jackknife": ("Jackknife", "the jackknife"),
    "random-groups": ("Random groups", "random groups"),
    "true-variance": ("True variance", "the true variance"),
}
_OPTIONS = {"n": "{} replicates", "interval": "{} interval", "fay": "Fay factor {}", "kind": "{}"}
_HYNDMAN_FAN = "follow Hyndman and Fan's definition {}"
# rule -> what follows "Percentiles"
_RULES = {
    "inverted_cdf": "are observed values, without interpolation",
    "averaged_inverted_cdf": _HYNDMAN_FAN.format(2),
    "closest_observation": _HYNDMAN_FAN.format(3),
    "interpolated_inverted_cdf": _HYNDMAN_FAN.format(4),
    "hazen": _HYNDMAN_FAN.format(5),
    "weibull": _HYNDMAN_FAN.format(6),
    "linear": _HYNDMAN_FAN.format(7),
    "median_unbiased": _HYNDMAN_FAN.format(8),
    "normal_unbiased": _HYNDMAN_FAN.format(9),
    "exceeds": "are the first values whose cumulative share exceeds theirs",
    "gross": "follow Gross's (1980) definition",
    "pooled_linear": "are interpolated between distinct values",
    "mid": "are mid-quantiles, interpolated between distinct values",
}
_SIGNS = {">=": "≥", "<=": "≤", "==": "=", "!=": "≠", "&": "and", "|": "or", "`": "", "'": ""}
_DESIGN_PARTS = {
    "weights": "weights",
    "strata": "strata",
    "clusters": "clusters",
    "fpc": "sampling fractions",
    "poststrata": "post-strata",
    "calibration": "calibration",
    "imputation": "imputations",
}
_TESTS = {
    "wald": "the adjusted Wald test",
    "rao-scott": "Rao and Scott's second-order test",
    "alexander-govern": "Alexander and Govern's test",
}
UNMOVED = (
    "Rests on values that many observations share, and no replicate moved it. The error of zero "
    "cannot show a change smaller than the step to the next value."
)
_FOOTNOTES = {
    "empty": "The sample has no observations here.",
    "no_dof": "The sample is too small here to measure the sampling error.",
    "open_limit": "The sample is too small here to give both confidence limits.",
    "at_maximum": "This is the largest value in the sample, so its sampling error is unknown.",
    "certainty_only": (
        "Observed only in units that were certain to be sampled, so no sampling error is shown."
    ),
    "few_clusters": (
        "Depends heavily on a small part of the sample, and may be less precise than shown."
    ),
    "heaped": (
        "Many observations have the same value near this estimate, which may be less precise "
        "than shown."
    ),
    "empty_replicates": "The group, or a part of it, is absent from some replicate samples.",
    "inconsistent_method": "This method gives unreliable standard errors for percentiles.",
    "undefined": "This statistic cannot be computed for this group.",
    "no_variation": (
        "All observations in the sample are alike, so a standard error of zero overstates the "
        "precision."
    ),
    "outlier": "Depends heavily on a single observation, and may be less precise than shown.",
    "few_at_top": (
        "The sample holds few of the highest values, so this estimate may be less precise than "
        "shown."
    ),
    "top_coded": (
        "Depends on values that appear to be capped at a maximum, so the true figure may differ."
    ),
    "open_bin": "Falls in an open-ended interval, whose boundary is shown.",
    "zero_denominator": "The base of this ratio is zero or near it, so the ratio is unreliable.",
    "off_centre": "The confidence interval does not include the estimate, and is unreliable.",
    "missing_cell": "The sample lacks part of the standard population here.",
    "thin_cells": (
        "The cells of the standard hold few observations, so this may be less precise than shown."
    ),
    "undetermined": "Cannot be told apart from the model's other terms in this sample.",
    "separation": "Predicts the outcome perfectly in this sample, so it has no finite estimate.",
    "no_convergence": "The model could not be fitted to the sample, or to some of its replicates.",
}


def joined(words: Sequence[object]) -> str:
    """Spell `a, b and c`."""
    texts = [str(word) for word in words]
    return " and ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))


def levels(result: pd.DataFrame) -> str:
    """Spell the confidence level, or the range of those attained."""
    known = result["ci_level"].dropna()
    ends = [known.min(), known.max()] if known.nunique() < 2 else known.quantile([0, 1]).round(3)
    return " to ".join(dict.fromkeys(map(percent, ends))) if len(known) else ""


def footnote(code: str) -> str:
    """Say what a flag means to a reader."""
    return _FOOTNOTES.get(code) or flags.MEANINGS.get(code, code)


def method_name(estimator: str, in_a_sentence: bool = False) -> str:
    """Spell `woodruff(interval=beta)` as `Woodruff's method (beta interval)`."""
    method = read_estimator(estimator)[0]
    if method.name not in _METHODS:
        return estimator
    options = []
    for option, value in method.options.items():
        if option == "scheme":
            options.append(method_name(str(value), in_a_sentence=True).removeprefix("the "))
        else:
            plain = _OPTIONS.get(option, option.replace("_", " ") + " {}")
            options.append(plain.format(value))
    return _METHODS[method.name][in_a_sentence] + (f" ({', '.join(options)})" if options else "")


def rule_phrase(label: str, is_pooled: bool = False) -> str:
    """Say what percentiles are under a rule. A mean over imputations is no observed value."""
    rule = notation.read(label)
    if rule.name == "Binned":
        return f"are interpolated within {rule_name(label)}"
    if is_pooled and label == DEFAULT_RULE:
        return "are not interpolated"
    return _RULES.get(label, f"follow the rule {label}")


def rule_name(label: str) -> str:
    """Name a rule, to tell it from another."""
    rule = notation.read(label)
    if rule.name != "Binned":
        return label or "default"
    return f"bins of width {rule.options['width']:,.12g}" if "width" in rule.options else "bins"


def design_phrase(origin: Origin) -> str:
    """Spell `allow for the survey's weights and strata`, or nothing if the design is unknown."""
    if origin.roles is None:
        return ""
    if not origin.roles:
        return "assume a simple random sample"
    if origin.replicates:
        imputed = " and its imputations" if "imputation" in origin.roles else ""
        return f"use the survey's {origin.replicates} replicate weights{imputed}"
    parts = [words for role, words in _DESIGN_PARTS.items() if role in origin.roles]
    return f"allow for the survey's {joined(parts)}" if parts else ""


def population_phrase(origin: Origin) -> str:
    """Spell whom the call kept: `those with age ≥ 65`."""
    condition = origin.where
    for sign, symbol in _SIGNS.items():
        condition = condition.replace(sign, symbol)
    if origin.is_filtered is None:
        return "the population analysed"
    if origin.is_filtered:
        chosen = "the selected subpopulation"
        return f"those in {chosen} with {condition}" if condition else f"{chosen} alone"
    return f"those with {condition}" if condition else "the whole population"


def tests_sentence(tests: pd.DataFrame) -> str:
    """Say which tests the p-values are from, and of what."""
    subjects = {"rank": "ranks", "proportion": "shares", "mean": "means", "median": "medians"}
    served: dict[str, dict[str, None]] = {}
    for test, statistic in zip(tests["test"], tests["statistic"], strict=True):
        served.setdefault(_TESTS.get(test, test), {})[subjects.get(statistic, statistic)] = None
    parts = [f"{name} of {joined(list(own))}" for name, own in served.items()]
    return f"P-values are from {', '.join(parts[:-1])}{', and ' * (len(parts) > 1)}{parts[-1]}."
