"""Methods that give an interval. Adding one is a new file and a line in `METHODS`."""

from pd_surveyq import notation
from pd_surveyq.errors import check_choice
from pd_surveyq.methods.adjusted import Adjusted
from pd_surveyq.methods.density import Density
from pd_surveyq.methods.francisco_fuller import FranciscoFuller
from pd_surveyq.methods.hypergeometric import Hypergeometric
from pd_surveyq.methods.linearized import Linearized
from pd_surveyq.methods.maritz_jarrett import MaritzJarrett
from pd_surveyq.methods.method import Method
from pd_surveyq.methods.order_statistics import OrderStatistics
from pd_surveyq.methods.percentile_jackknife import PercentileJackknife
from pd_surveyq.methods.replicate import Replicate
from pd_surveyq.methods.woodruff import Woodruff
from pd_surveyq.schemes import SCHEMES
from pd_surveyq.schemes.scheme import Scheme

METHODS: dict[str, type[Method]] = {
    "woodruff": Woodruff,
    "linearized": Linearized,
    "replicate": Replicate,
    "adjusted": Adjusted,
    "francisco-fuller": FranciscoFuller,
    "density": Density,
    "maritz-jarrett": MaritzJarrett,
    "order-statistics": OrderStatistics,
    "hypergeometric": Hypergeometric,
    "percentile-jackknife": PercentileJackknife,
}


def as_method(method: str | Method | Scheme) -> Method:
    """Return the method itself or the one of this name. A scheme means its direct replicates."""
    if isinstance(method, Method):
        return method
    if isinstance(method, Scheme):
        return Replicate(scheme=method)
    if isinstance(method, type) and issubclass(method, Method | Scheme):
        raise TypeError(f"method is a class. Pass an instance: sq.{method.__name__}().")
    named = notation.read(method) if isinstance(method, str) else notation.Named(method)
    check_choice("method", named.name, [*METHODS, *SCHEMES])
    options = dict(named.options)  # as in "bootstrap(n=200)", which a result prints
    if named.name in SCHEMES:
        own = {"interval": options.pop("interval")} if "interval" in options else {}
        return Replicate(scheme=SCHEMES[named.name](**options), **own)
    if isinstance(scheme := options.get("scheme"), notation.Named):
        check_choice("scheme", scheme.name, SCHEMES)
        options["scheme"] = SCHEMES[scheme.name](**scheme.options)
    return METHODS[named.name](**options)
