"""The designs of public surveys. docs/presets.md gives the source of each row."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from pd_surveyq.design.presets import steps
from pd_surveyq.design.presets.draft import Draft
from pd_surveyq.design.presets.households import Household, warn_of_person_rows
from pd_surveyq.design.presets.layouts import Layout, choose_layout, find_columns
from pd_surveyq.errors import check_choice


@dataclass(frozen=True, kw_only=True)
class Preset:
    """A survey's columns and its variance formula."""

    layouts: tuple[Layout, ...]
    advice: str  # goes into errors about its columns
    special: str = ""  # the weights for subsamples and other units, as a regular expression
    households: tuple[Household, ...] = ()
    samples: str = ""  # the columns that name separate samples, where files are stacked
    count: int | None = None  # of replicates, where it is fixed
    arguments: Mapping[str, Any] = field(default_factory=dict)
    steps: tuple[Callable[[Draft], None], ...] = ()


_SDR = {"replicate_type": "sdr"}  # 4/R
_FAY_HALF = {"replicate_type": "brr", "fay": 0.5}  # 1/(R·0.5²)

PRESETS = {
    "acs": Preset(
        layouts=(
            Layout(("PWGTP",), ("PWGTP",)),
            Layout(("WGTP",), ("WGTP",)),
            Layout(("PERWT",), ("REPWTP",)),
            Layout(("HHWT",), ("REPWT",)),
        ),
        households=(
            Household("WGTP", ids="SERIALNO", person="SPORDER", one_each="SPORDER == 1"),
            Household("HHWT", ids="SERIAL", person="PERNUM", one_each="PERNUM == 1"),
        ),
        count=80,
        arguments=_SDR,
        advice="PWGTP and PERWT weight persons, WGTP and HHWT households. "
        "Files with 160 replicates are 'cps-asec'.",
    ),
    "cps-asec": Preset(
        layouts=(
            Layout(("ASECWT",), ("REPWTP",)),
            Layout(("ASECWTH",), ("REPWT",)),
            Layout(("MARSUPWT", "PWWGT0"), ("PWWGT",)),
        ),
        special="[HF]SUP_WGT|A_ERNLWT|EARNWT|SPM_WEIGHT|SPMWT|ASECWTCVD|ASECFWT|HINSWT",
        households=(
            Household("ASECWTH", ids="SERIAL", person="PERNUM", one_each="RELATE == 101"),
            Household("ASECFWT", ids="SERIAL|FAMID", person="PERNUM", one_each="FAMREL <= 1"),
            Household("HSUP_WGT", ids="P?H_SEQ", person="A_LINENO", one_each="A_EXPRRP <= 2"),
        ),
        count=160,
        arguments=_SDR,
        steps=(steps.cps_decimals,),
        advice="ASECWT and MARSUPWT weight persons, ASECWTH and HSUP_WGT households, ASECFWT "
        "families, and HINSWT the summary variables of health insurance. "
        "Files with 80 replicates are 'acs'.",
    ),
    "sipp": Preset(
        layouts=(Layout(("WPFINWGT", "REPWGT0"), ("REPWGT",)),),
        special=r"FINYR\d",
        count=240,
        arguments=_FAY_HALF,
        advice="It serves the panels that have WPFINWGT and 240 replicates. FINYR2 and the like "
        "are longitudinal weights.",
    ),
    "ahs": Preset(
        layouts=(
            Layout(("WEIGHT",), ("REPWEIGHT",)),
            Layout((r"SP\dWEIGHT",)),
        ),
        count=160,
        arguments=_SDR,
        advice="WEIGHT serves the core questions; split modules have their own weights.",
    ),
    "atus": Preset(
        layouts=(
            Layout(("TUFINLWGT",), ("FINLWGT", "TUFWGT")),
            Layout(("TUFNWGTP",), ("TUFNWGTP",)),
            Layout(("TU20FWGT",), ("TU20FWGT",)),
        ),
        special="[ELW]UFINLWGT|WUFNACTWT[CP]?",
        count=160,
        arguments=_SDR,
        advice="TUFINLWGT serves one year, TUFNWGTP the multi-year files, and TU20FWGT 2020. "
        "Modules have their own weights, such as WUFNACTWT for well-being during activities.",
    ),
    "ce": Preset(
        layouts=(Layout(("FINLWT21",), ("WTREP",)),),
        count=44,
        arguments={"replicate_type": "brr"},  # 1/R
        steps=(steps.ce_blanks,),
        advice="FINLWT21 and its replicates are in the FMLI and FMLD files.",
    ),
    "recs-2015": Preset(
        layouts=(Layout(("NWEIGHT",), ("BRRWT",)),),
        count=96,
        arguments=_FAY_HALF,
        advice="The weight is NWEIGHT. Files with NWEIGHT1 to NWEIGHT60 are 'recs-2020'.",
    ),
    "recs-2020": Preset(
        layouts=(Layout(("NWEIGHT",), ("NWEIGHT",)),),
        count=60,
        arguments={"replicate_type": "jk1"},  # (R − 1)/R
        advice="The weight is NWEIGHT. Files with BRRWT1 to BRRWT96 are 'recs-2015'.",
    ),
    "scf": Preset(
        layouts=(Layout(("X42001", "WGT"), ("WT1B",)),),
        count=999,
        arguments={
            "replicate_type": "bootstrap",  # 1/(R − 1)
            "center": "mean",
            "imputation_variance": "first",
        },
        steps=(steps.scf_implicates, steps.scf_replicates, steps.scf_weight),
        advice="The weight is X42001 in the full file and WGT in the summary extract.",
    ),
    "pisa": Preset(
        layouts=(Layout(("W_FSTUWT",), ("W_FSTURWT", "W_FSTR")),),
        samples="CNT|CNTRYID|COUNTRY",
        count=80,
        arguments=_FAY_HALF,
        advice="It serves the student files, whose weight is W_FSTUWT.",
    ),
    "piaac": Preset(
        layouts=(Layout(("SPFWT0",), ("SPFWT",)),),
        samples="CNTRYID(_E)?",
        steps=(steps.piaac_scheme,),
        advice="The weight is SPFWT0.",
    ),
    "nhanes": Preset(
        layouts=(
            Layout((r"WT\w*(\dYR?|PR?P)|WTDRD1|WTDR2D",), strata="SDMVSTRA", clusters="SDMVPSU"),
        ),
        special=r"WT[A-Z_]\w{2,5}(?<!\d\d)",  # names that end in two digits are replicates
        advice="Use the weight of the smallest sample that has all your variables: interview "
        "(WTINT2YR), examination (WTMEC2YR) or a subsample. The design is in the DEMO file.",
    ),
    "brfss": Preset(
        layouts=(Layout(("X?_LLCPWT",), strata="X?_STSTR", clusters="X?_PSU"),),
        special=r"X?_(CLLCPWT|LCPWTV\d|CLCWTV\d)",
        advice="It serves the files from 2011, where _LLCPWT weights adults, _CLLCPWT children, "
        "and _LCPWTV1 to _LCPWTV3 the versions of the questionnaire.",
    ),
    "meps": Preset(
        layouts=(Layout((r"PERWT\d\dF",), strata="VARSTR", clusters="VARPSU"),),
        special=r"([A-Z]?SAQWT?|DIABW|FAMWT|SDOHWT?)\d\d[A-Z]?|LONGWT|LSAQWT",
        households=(
            Household(r"FAMWT\d\dF", ids="DUID|FAMIDYR", one_each="FAMRFPYR == 1"),
            Household(r"FAMWT\d\dC", ids="DUID|CPSFAMID", one_each="FCRP1231 == 1"),
        ),
        advice="It serves the files from 2002, each with its year's weights: PERWT18F for persons, "
        "FAMWT18F for families, and SAQWT18F, DIABW18F and the like for the questionnaires.",
    ),
    "nhis": Preset(
        layouts=(Layout(("WTFA_[AC]",), strata="PSTRAT", clusters="PPSU"),),
        special="WTSA_[LP]",
        steps=(steps.nhis_imputations,),
        advice="From 2019 WTFA_A weights adults and WTFA_C children; WTIA_A and WTIA_C are "
        "interim weights. PSTRAT and PPSU start in 2016.",
    ),
    "dhs": Preset(
        layouts=(
            Layout(("v005",), strata="v022", clusters="v021"),
            Layout(("hv005",), strata="hv022", clusters="hv021"),
            Layout(("mv005",), strata="mv022", clusters="mv021"),
        ),
        special=steps.DHS_SPECIAL,
        steps=(steps.dhs_strata, steps.dhs_weight),
        advice="v005 weights women and children, hv005 households, and mv005 men. d005, hv028 "
        "and hiv05 weight subsamples.",
    ),
}


def apply_preset(
    name: str, frame: pd.DataFrame, given: Mapping[str, Any]
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return the frame, with any columns that the survey needs derived, and its design arguments.

    `given` holds the arguments that the user passed. They win, and settle any ambiguity.
    """
    return draft_preset(name, frame, given).finish()


def draft_preset(name: str, frame: pd.DataFrame, given: Mapping[str, Any]) -> Draft:
    """Work out the survey's design on this frame."""
    check_choice("preset", name, PRESETS)
    preset = PRESETS[name]
    draft = Draft(name, frame, given, found={"center": "estimate", **preset.arguments})
    layout = choose_layout(draft, preset.layouts, preset.special, preset.advice)
    find_columns(draft, layout, preset.count, preset.advice)
    warn_of_person_rows(draft, preset.households)
    for step in preset.steps:
        step(draft)
    if given.get("replicate_type", "brr") != "brr":
        draft.found.pop("fay", None)
    return draft
