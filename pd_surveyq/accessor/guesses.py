"""Answer a first guess with the call to use. The guesses are no aliases, and never run."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, Any, NoReturn

from pd_surveyq.errors import nearest

_CALLS = {
    "mean average svymean": "mean_se('wage', by='sex')",
    "median": "median_se('wage', by='sex')",
    "quantile percentile svyquantile": "quantile_se('wage', [0.25, 0.75], by='sex')",
    "sum total svytotal": "total_se('wage', by='sex')",
    "size count": "size_se(by='sex')",
    "std sd var": "estimate('wage', 'sd', by='sex')",
    "min max": "quantile_se('wage', [0, 1])",
    "corr cov": "estimate('wage', sq.Correlation('age'))",
    "gini": "estimate('wage', 'gini')",
    "ratio svyratio": "ratio_se('rent', 'income')",
    "value_counts proportion freq tabulate": "proportion_se('occupation'), or size_se(by=...)",
    "crosstab pivot_table svytable": "proportion_se('occupation', by='sex').surveyq.table()",
    "agg aggregate apply svyby": "estimate('wage', ['mean', 'median'], by='sex')",
    "ttest t_test svyttest": "compare('wage', statistic='mean', between='sex', reference='male')",
    "chisq chi2 svychisq anova": "test('occupation', between='sex')",
    "glm ols lm svyglm logit quantreg fit": "regress('wage ~ sex + age')",
    "rake trim": "calibrate(targets, shares=True, trim=(0.2, 5))",
    "subset filter query": "mean_se('wage', where='age >= 25'), or filter the frame as usual",
}
_KEYWORDS = {
    "psu psus cluster id ids": "Clusters, or PSUs, go in clusters=.",
    "weight wt pweight probs": "The weight goes in weights=.",
    "stratum strat": "The strata go in strata=.",
    "repweights replicate_weights": "The columns of replicate weights go in replicates=.",
    "nest": "Cluster ids are always nested in their strata: leave it out.",
    "margins dropna observed sort": "It is an option of groupby, as in "
    "df.surveyq.groupby('sex', margins=True).mean_se('wage').",
    "weights strata clusters fpc replicates": "It belongs to the design: "
    "df = df.surveyq.design(...), once, before any estimate.",
    "groupby group groups over domain": "The groups go in by=.",
    "alpha conf_level confidence ci": "The confidence level goes in level=, as in level=0.95.",
    "subset subpop filter": "A filter goes in where=.",
    "skipna na_rm": "Rows with a missing value are always left out.",
}


def _look_up(table: dict[str, str], guess: str) -> str:
    return next((text for names, text in table.items() if guess in names.split()), "")


def refuse_attribute(owner: object, name: str) -> NoReturn:
    """Raise the error for a name that the accessor lacks."""
    offered = [each for each in dir(owner) if not each.startswith("_")]
    if call := _look_up(_CALLS, name):
        cure = f" Use df.surveyq.{call}."
    else:
        cure = nearest(name, offered) or " help(df.surveyq) lists the calls."
    raise AttributeError(f"{type(owner).__name__} has no {name!r}.{cure}", name=name, obj=owner)


def with_hints(method: Callable[..., Any]) -> Callable[..., Any]:
    """Return the method, with a cure in the error for a keyword that it does not take."""
    names = list(inspect.signature(method).parameters)
    known = frozenset(names)

    @wraps(method)
    def hinted(*arguments: Any, **keywords: Any) -> Any:
        for name in keywords.keys() - known:
            hint = _look_up(_KEYWORDS, name)
            cure = f" {hint}" if hint else nearest(name, names[1:])
            raise TypeError(
                f"{method.__name__}() got an unexpected keyword argument {name!r}.{cure}"
            )
        return method(*arguments, **keywords)

    return hinted


class Helpful:
    """A class whose public methods and missing names give such errors."""

    def __init_subclass__(cls) -> None:
        for name, member in list(vars(cls).items()):
            if inspect.isfunction(member) and not name.startswith("_"):
                setattr(cls, name, with_hints(member))

    if not TYPE_CHECKING:  # or a type checker would accept any name

        def __getattr__(self, name: str) -> NoReturn:
            refuse_attribute(self, name)
