"""Declaring and changing a design: signatures and docstrings, no statistics.

The rarer steps are imported on use, which keeps `import pd_surveyq` quick.
"""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Literal

import pandas as pd

from pd_surveyq.accessor.guesses import Helpful
from pd_surveyq.design.declare import declare
from pd_surveyq.design.metadata import Design, PollOptions, StoredDesign
from pd_surveyq.design.reading import read_survey
from pd_surveyq.design.report.summary import Summary, summarize
from pd_surveyq.estimation.arguments import read_seed
from pd_surveyq.schemes.scheme import Scheme

Labels = Hashable | Sequence[Hashable] | None


class DesignMethods(Helpful):
    """The calls that declare, describe or change a frame's design."""

    _frame: pd.DataFrame
    _declare = staticmethod(declare)

    def design(
        self,
        *,
        weights: Hashable | None = None,
        strata: Labels = None,
        clusters: Labels = None,
        fpc: Labels = None,
        lonely: Literal["error", "certainty", "adjust", "average", "collapse"] | None = None,
        replicates: str | re.Pattern[str] | Sequence[Hashable] | None = None,
        replicate_type: Literal["brr", "sdr", "jk1", "jk2", "jkn", "bootstrap"] | None = None,
        fay: float | None = None,
        scale: float | Sequence[float] | Mapping[Any, float] | None = None,
        center: Literal["estimate", "mean"] | None = None,
        dof: float | None = None,
        imputation: Hashable | None = None,
        imputation_variance: Literal["mean", "first"] | None = None,
        preset: str | None = None,
        like: pd.DataFrame | None = None,
        replace: bool = False,
    ) -> pd.DataFrame:
        """Return a new frame that carries the survey's design. No data are copied.

        Declare it on the whole sample. Any later filter is then a domain, with the right standard
        error. With no argument it is a simple random sample. On a frame that has a design, only
        the given arguments change.

        Parameters
        ----------
        weights : label, optional
            The sampling weight. By default it follows from `fpc`, or else is 1.
        strata : label or list, optional
            Several columns are crossed. `[]` says that there are none, whatever the columns' names.
        clusters : label or list, optional
            One column for each stage. Ids are nested: PSU 1 of two strata is two PSUs.
        fpc : label or list, optional
            For each stage, population counts N or sampling fractions n/N. Never 1 − n/N.
        lonely : {"error", "certainty", "adjust", "average", "collapse"}, default "error"
            What a stratum with one PSU adds to the variance.
        replicates : str or list, optional
            Columns of full replicate weights, or a regular expression that is matched in full.
        replicate_type : str, optional
            "brr", "sdr", "jk1", "jk2" or "bootstrap", which sets `scale`; or "jkn", which needs it.
        fay : float, optional
            Fay's factor, with "brr".
        scale : float, list or mapping, optional
            The multiplier of the squared deviations: one, or one for each replicate. With a
            pattern, a list follows the numbers in the columns' names.
        center : {"estimate", "mean"}, default "estimate"
            What the replicates deviate from.
        dof : float, optional
            Degrees of freedom in place of each domain's own.
        imputation : label, optional
            The column that numbers stacked imputations, which are pooled by Rubin's rules.
        imputation_variance : {"mean", "first"}, default "mean"
            Take the sampling variance from all imputations, or from the first alone.
        preset : str, optional
            A public survey's design by name, such as "acs". Explicit arguments win.
        like : DataFrame, optional
            Take this frame's design, after pandas' `merge` or `join` dropped it. The rows must be
            among that frame's.
        replace : bool, default False
            Forget the frame's design, and treat its rows as the whole sample.

        Returns
        -------
        DataFrame
            The same columns, and any that a preset derives, with the design in `attrs`.

        See Also
        --------
        summary : Describe the design.
        merge : Add another table's columns and keep the design.

        Examples
        --------
        Without the weights and clusters, this median is too high and its standard error too small.

        >>> import pd_surveyq as sq
        >>> raw = sq.datasets.wage_sample()
        >>> df = raw.surveyq.design(
        ...     weights="weight", strata="stratum", clusters="establishment", fpc="N_h")
        >>> df.surveyq.median_se("wage")[["estimate", "se", "dof"]].round(1)
           estimate    se   dof
        0     374.5  28.5  53.0
        >>> naive = raw.surveyq.design(strata=[])
        >>> naive.surveyq.median_se("wage")[["estimate", "se", "dof"]].round(1)
           estimate   se     dof
        0     442.2  2.9  3330.0
        """
        arguments = {
            "weights": weights,
            "strata": strata,
            "clusters": clusters,
            "fpc": fpc,
            "lonely": lonely,
            "replicates": replicates,
            "replicate_type": replicate_type,
            "fay": fay,
            "scale": scale,
            "center": center,
            "dof": dof,
            "imputation": imputation,
            "imputation_variance": imputation_variance,
            "preset": preset,
        }
        return self._declare(self._frame, arguments, like, replace)

    def merge(
        self,
        other: pd.DataFrame | pd.Series,
        how: str = "inner",
        on: Labels = None,
        left_on: Any = None,
        right_on: Any = None,
        left_index: bool = False,
        right_index: bool = False,
        sort: bool = False,
        suffixes: tuple[str | None, str | None] = ("_x", "_y"),
        *,
        indicator: bool | str = False,
        validate: str | None = None,
    ) -> pd.DataFrame:
        """Merge in another table's columns as `DataFrame.merge` does, and keep the design.

        Rows that find no match and are dropped count as a filter, so the rest are a domain.

        Parameters
        ----------
        other : DataFrame or named Series
            The table, with at most one row for each key. Any design that it has is ignored.
        how : {"inner", "left", "right", "outer"}, default "inner"
            Which keys to keep. "left" keeps every row of the sample.
        on, left_on, right_on : label or list, optional
            The keys. By default they are the columns that both frames have.
        left_index, right_index : bool, default False
            Use that frame's index as its key.
        sort : bool, default False
            Sort the result by the keys.
        suffixes : tuple, default ("_x", "_y")
            Added to the names that both frames have. The design follows its columns.
        indicator : bool or str, default False
            Add a column that says which rows found a match.
        validate : str, optional
            A further check of the keys, such as "one_to_one".

        Returns
        -------
        DataFrame
            The merged frame, with this frame's design.

        Raises
        ------
        DesignError
            If a row of the sample would be repeated, or a row would be added to it.

        See Also
        --------
        design : With `like=`, restores a design that pandas' own merge dropped.

        Examples
        --------
        >>> import pandas as pd, pd_surveyq
        >>> df = pd.DataFrame({"id": [1, 2, 3], "w": [20, 30, 50]}).surveyq.design(weights="w")
        >>> merged = df.surveyq.merge(pd.DataFrame({"id": [3, 1], "bmi": [24.5, 31.0]}), how="left")
        >>> merged
           id   w   bmi
        0   1  20  31.0
        1   2  30   NaN
        2   3  50  24.5
        >>> merged.surveyq.metadata.weights
        'w'
        """
        from pd_surveyq.design.merge import merge

        arguments = {
            "how": how,
            "on": on,
            "left_on": left_on,
            "right_on": right_on,
            "left_index": left_index,
            "right_index": right_index,
            "sort": sort,
            "suffixes": suffixes,
            "indicator": indicator,
            "validate": validate,
        }
        return merge(self._frame, other, arguments)

    @property
    def metadata(self) -> Design:
        """The frame's design, as a frozen `sq.Design`.

        Returns
        -------
        Design
            The arguments of `design`, resolved.

        See Also
        --------
        summary : The same for a reader, with counts.

        Examples
        --------
        >>> import pd_surveyq as sq
        >>> df = sq.datasets.wage_sample().surveyq.design(
        ...     weights="weight", strata="stratum", clusters="establishment", fpc="N_h")
        >>> df.surveyq.metadata.weights, df.surveyq.metadata.clusters
        ('weight', ('establishment',))
        """
        return StoredDesign.of(self._frame).design

    def summary(self) -> Summary:
        """Describe the design, as text and, in a notebook, as a table.

        With replicate weights, it also gives the lines that declare them again from a CSV file,
        here, in R and in Stata.

        Returns
        -------
        Summary
            It prints as text, and shows as a table in a notebook.

        See Also
        --------
        metadata : The design for a program to read.

        Examples
        --------
        >>> import pd_surveyq as sq
        >>> df = sq.datasets.wage_sample().surveyq.design(
        ...     weights="weight", strata="stratum", clusters="establishment", fpc="N_h")
        >>> df.surveyq.summary()
        Survey design
          Rows      3,331
          Weights   weight: total 10,950.25
          Spread    weights from 1 to 17; Kish's design effect 2.48
          Strata    stratum: 7, 1 taken with certainty
          Clusters  establishment: 60 PSUs
          fpc       N_h: sampling fraction 0.0588 to 1; it implies a total weight of 10,950.25
          Variance  linearized, with 53 degrees of freedom (fewer in a small domain)
        """
        return summarize(read_survey(self._frame))

    def add_replicates(
        self,
        scheme: str | Scheme,
        *,
        n: int | None = None,
        fay: float | None = None,
        prefix: str = "rep",
        seed: int | None = None,
        public: bool = False,
    ) -> pd.DataFrame:
        """Return a new frame with replicate weights as ordinary columns, declared with their scale.

        The default method is then Woodruff's on these replicates, and `method="replicate"` takes
        the quantile in each. On a calibrated design, each replicate is adjusted again.

        Parameters
        ----------
        scheme : {"bootstrap", "brr", "jackknife", "random-groups"} or scheme
            Rarer options go on `sq.Bootstrap`, `sq.BRR`, `sq.Jackknife` or `sq.RandomGroups`.
        n : int, optional
            The number of replicates, where the scheme leaves a choice. The bootstrap makes 500.
        fay : float, optional
            Fay's factor, with "brr".
        prefix : str, default "rep"
            The columns are `rep1`, `rep2` and so on. A design that has no weight column also
            gets `rep_weight`. No column is overwritten.
        seed : int, optional
            By default one is drawn, and `summary()` shows it.
        public : bool, default False
            Make a public-use file: drop the strata, clusters, fpc, replaced weights and seed, and
            declare the design's degrees of freedom. The replicates can still reveal the clusters.

        Returns
        -------
        DataFrame
            The old columns, and one more for each replicate.

        See Also
        --------
        design : Declare replicate weights that came with the file.

        Examples
        --------
        >>> import pd_surveyq as sq
        >>> df = sq.datasets.wage_sample().surveyq.design(
        ...     weights="weight", strata="stratum", clusters="establishment", fpc="N_h")
        >>> df = df.surveyq.add_replicates("bootstrap", n=200, seed=1)
        >>> psus = df.drop_duplicates("establishment")
        >>> psus[["weight", "rep1", "rep2", "rep200"]].head(3).round(2)
            weight   rep1  rep2  rep200
        0     4.38  18.10  9.32    9.32
        6     4.38   0.53  0.53    0.53
        10    4.38   4.92  4.92    4.92
        """
        from pd_surveyq.design.weights.add_replicates import add_replicates, with_options

        chosen = with_options(scheme, n, fay)
        return add_replicates(self._frame, chosen, prefix, read_seed(seed), public)

    def poststratify(
        self,
        by: Hashable | Sequence[Hashable],
        totals: Mapping[Any, float] | pd.Series | Hashable,
    ) -> pd.DataFrame:
        """Return a new frame whose weights add up to known totals, with the variance to match.

        Parameters
        ----------
        by : label or list
            The post-strata. Several columns are crossed.
        totals : mapping, Series or label
            Each post-stratum's total, keyed by its value, or by a tuple when columns are crossed.
            Or the column that holds each row's total.

        Returns
        -------
        DataFrame
            The old columns, and the new weight under the old one's name after `ps_`, declared in
            its place. Each replicate column is adjusted and named in the same way.

        See Also
        --------
        calibrate : Raking and linear calibration, for totals that are known margin by margin.

        Examples
        --------
        >>> import pandas as pd, pd_surveyq
        >>> df = pd.DataFrame({"sex": ["f", "f", "m"], "w": [1, 3, 2]}).surveyq.design(weights="w")
        >>> df.surveyq.poststratify("sex", {"f": 100, "m": 90})
          sex  w  ps_w
        0   f  1  25.0
        1   f  3  75.0
        2   m  2  90.0
        """
        from pd_surveyq.design.weights.calibrate import poststratify

        return poststratify(self._frame, by, totals)

    def calibrate(
        self,
        totals: Mapping[Any, Mapping[Any, float] | pd.Series | float] | Sequence[Hashable],
        kind: str = "raking",
        bounds: tuple[float, float] | None = None,
        *,
        shares: bool = False,
        missing: Literal["error", "keep"] = "error",
        trim: tuple[float, float] | None = None,
    ) -> pd.DataFrame:
        """Return a new frame whose weights reach several known totals, with the variance to match.

        Parameters
        ----------
        totals : mapping or list
            For each column, its totals by category as a mapping or a Series, or one number for a
            numeric column. A list of columns says that the weights were calibrated to those
            categories already: no column changes, and the linearized variance and any later
            replicates take the calibration into account.
        kind : {"raking", "linear"}, default "raking"
            The ratio of new to old weight is exp(x′λ), or 1 + x′λ, for a row with margins x.
        bounds : (float, float), optional
            The lowest and the highest ratio of new to old weight.
        shares : bool, default False
            The targets are shares in any scale, and a number is a mean. The weights keep their sum.
        missing : {"error", "keep"}, default "error"
            With "keep" and `shares=True`, the targets hold among the rows that have a value.
        trim : (float, float), optional
            The lowest and the highest final weight, as multiples of their mean. The targets still
            hold. A replicate that cannot reach them so goes without, and `summary` counts those.

        Returns
        -------
        DataFrame
            The old columns, and the new weight under the old one's name after `cal_`, declared
            in its place. Each replicate column is calibrated and named in the same way. Keep
            the margins and the old weight in the frame, since the variance reads them.

        See Also
        --------
        poststratify : One margin, which may cross several columns.

        Notes
        -----
        The variance is the design's, of the final weight times the residual from a regression on
        the margins under the starting weights, as with R's `calibrate`. It needs every row, so
        pass a filter as `where=`.

        References
        ----------
        Deville and Särndal (1992), "Calibration estimators in survey sampling", JASA 87, 376-382.

        Examples
        --------
        >>> import pandas as pd, pd_surveyq
        >>> df = pd.DataFrame({"sex": list("ffmm"), "area": list("abab"), "w": [10, 10, 10, 10]})
        >>> margins = {"sex": {"f": 60, "m": 40}, "area": {"a": 25, "b": 75}}
        >>> df.surveyq.design(weights="w").surveyq.calibrate(margins)
          sex area   w  cal_w
        0   f    a  10   15.0
        1   f    b  10   45.0
        2   m    a  10   10.0
        3   m    b  10   30.0
        """
        from pd_surveyq.design.weights.calibrate import calibrate

        return calibrate(self._frame, totals, kind, bounds, PollOptions(shares, missing, trim))
