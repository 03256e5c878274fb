"""Redraw docs/images from the simulated wage surveys: `python docs/make_images.py`.

The picture of the table needs Chromium or Chrome on the PATH.
"""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from PIL import Image, ImageChops, ImageOps

import pd_surveyq as sq

IMAGES = Path(__file__).parent / "images"
BROWSERS = ("chromium", "chromium-browser", "google-chrome")
QUIET = ("gpu", "quic", "sync", "background-networking", "component-update")


def save(picture, name):
    """Save with a small palette, which is plenty for text and lines."""
    picture.convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(
        IMAGES / name, optimize=True
    )


def save_plot(ax, name):
    ax.figure.savefig(IMAGES / name, dpi=110)
    save(Image.open(IMAGES / name), name)


def save_table(table, name):
    browser = next(filter(None, map(shutil.which, BROWSERS)), None)
    if browser is None:
        raise SystemExit(f"Drawing {name} needs one of {', '.join(BROWSERS)} on the PATH.")
    with tempfile.TemporaryDirectory() as folder:
        page, shot = Path(folder, "table.html"), Path(folder, "table.png")
        page.write_text(f'<!doctype html><body style="font-size: 15px">{table.to_html()}')
        options = ["--headless", "--no-first-run", *(f"--disable-{what}" for what in QUIET)]
        options += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
        options += [f"--user-data-dir={folder}/profile", "--window-size=1200,900"]
        command = [browser, *options, f"--screenshot={shot}", page.as_uri()]
        subprocess.run(command, check=True, capture_output=True)
        picture = Image.open(shot).convert("RGB")
    save(ImageOps.expand(picture.crop(ImageChops.invert(picture).getbbox()), 12, "white"), name)


def first_table(df):
    by_job = df.surveyq.groupby("occupation", margins="All workers")
    pay = by_job.estimate("wage", ["mean", "median", "p90", "low-pay"])
    return pay.surveyq.table(caption="Hourly wages in dollars", labels={"occupation": "Occupation"})


def table_one(df):
    words = {"wage": "Hourly wage ($)", "age": "Age", "region": "Region", "sex": "Sex"}
    words |= {"female": "Women", "male": "Men"}
    return df.surveyq.table_one(["age", "wage", "region"], by="sex", means=["age"], labels=words)


def three_kinds(df):
    """Draw quantile curves, bars and a Lorenz curve side by side."""
    fifths = [sq.QuantileGroup(i / 5, (i + 1) / 5) for i in range(5)]
    results = [
        df.surveyq.quantile_se("wage", np.arange(1, 20) / 20, by="sex"),
        df.surveyq.estimate("wage", fifths, by="sex"),
        df.surveyq.estimate("wage", [sq.QuantileGroup(0, i / 10) for i in range(1, 10)]),
    ]
    _, axes = plt.subplots(1, 3, figsize=(13.5, 4.4), layout="constrained")
    for result, ax in zip(results, axes, strict=True):
        result.surveyq.plot(ax=ax)
    return axes[0]


def main():
    df = sq.datasets.wage_sample().surveyq.design(
        weights="weight", strata="stratum", clusters="establishment", fpc="N_h"
    )
    by_job = df.surveyq.groupby("occupation", margins=True)
    quartiles = by_job.quantile_se("wage", [0.25, 0.5, 0.75])
    pay = sq.datasets.earnings_sample().surveyq.design(
        weights="weight", strata="stratum", clusters="psu"
    )
    save_table(first_table(pay), "first-table.png")
    save_plot(quartiles.surveyq.plot(), "quartiles.png")
    save_plot(three_kinds(pay), "curve.png")
    save_plot(
        df.surveyq.plot_woodruff("wage", where="occupation == 'Secretary II'"), "woodruff.png"
    )
    save_table(table_one(pay), "table.png")


if __name__ == "__main__":
    main()
