"""The tables that ship with the package."""

from pathlib import Path

import pandas as pd


def read_table(name: str) -> pd.DataFrame:
    return pd.read_csv(Path(__file__).with_name(f"{name}.csv"))
