"""Public files with rows and prices of the kind that users really give."""

import csv
import json
import math

import numpy as np
from scipy.stats import norm

from tests.desk.commands import margin


def test_options_on_a_physical_match_although_the_row_names_an_underlying_period(public_dir, tmp_path):
    rows = [f"A,NIFTY,OPT,20261123,20261123,{right},25000,-65" for right in "CP"]
    (positions := tmp_path / "positions.csv").write_text(
        "\n".join(["acctID,pfCode,pfType,pe,undPe,o,k,net", *rows])
    )
    file = public_dir / "span" / "nsccl.20261109.i1.trim.spn"
    done = margin("span", "--parameters", str(file), "--positions", str(positions), "--json")
    assert (
        json.loads(done.stdout)["accounts"][0]["requirement"] == "154742.25"
    )  # the published short straddle


def test_a_negative_price_before_the_window_takes_no_part(public_dir):
    file = public_dir / "prices" / "wti_spot_daily.csv"
    prices = np.array([float(row[1]) for row in list(csv.reader(file.read_text().splitlines()))[-251:]])
    changes = prices[1:] / prices[:-1] - 1
    larger = max(norm.ppf(0.995) * changes.std(ddof=1), np.sort(abs(changes))[-4])  # 2.5 rounds to 3 left out
    options = ("--window", "250", "--coverage", "99", "--holding-days", "1", "--json")
    done = margin("calibrate", "interval", str(file), *options)
    assert float(json.loads(done.stdout)["margin_interval"]) == math.ceil(larger * 400) / 400
