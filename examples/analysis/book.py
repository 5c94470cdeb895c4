"""A look at a book: its premiums by group, how κ has moved, and why its dearest contract's premium changed.

Usage: book.py PORTFOLIO EARLIER_DAY DAY
It needs pandas, CREDRATE_URL, and in CREDRATE_KEY a key with the role analyst.
"""

import io
import json
import os
import sys
import urllib.error
import urllib.parse
import urllib.request

import pandas as pd


def get(*path: str, **query: str) -> bytes:
    segments = "/".join(urllib.parse.quote(segment, safe="") for segment in path)
    address = f"{os.environ['CREDRATE_URL']}/v1/portfolios/{segments}?{urllib.parse.urlencode(query)}"
    request = urllib.request.Request(address, headers={"Authorization": f"Bearer {os.environ['CREDRATE_KEY']}"})
    try:
        with urllib.request.urlopen(request) as answer:
            return bytes(answer.read())
    except urllib.error.HTTPError as refusal:
        raise SystemExit(json.load(refusal)["detail"]) from refusal


def table(*path: str, **query: str) -> pd.DataFrame:
    # Left to itself, pandas would read the contract 007 as 7, and the group NA as an empty cell.
    names = {"contract": str, "line": str, "risk_group": str}
    file = io.BytesIO(get(*path, format="csv", **query))
    return pd.read_csv(file, dtype=names, keep_default_na=False, na_values=[""])


def show_groups(premiums: pd.DataFrame) -> None:
    groups = premiums.groupby("risk_group", dropna=False)[["base_premium", "premium"]].sum()
    groups["ratio"] = groups["premium"] / groups["base_premium"]
    print(groups.to_string(float_format="{:.2f}".format))
    print(f"{premiums['premium'].isna().sum()} rows have no premium.")


def show_kappa(portfolio: str) -> None:
    parameters = table(portfolio, "models", "default", "parameters")
    of_contracts = parameters[parameters["layer"] == "contract"]
    shown = of_contracts[["data_revision", "line", "sigma2", "tau2", "kappa", "level"]]
    print(shown.to_string(index=False, float_format="{:.3f}".format))


def show_change(portfolio: str, contract: str, earlier_day: str, day: str) -> None:
    moved = json.loads(get(portfolio, "contracts", contract, "change", **{"from": earlier_day, "to": day}))
    print(f"{contract} went from {moved['previous_premium']} to {moved['premium']}:")
    for cause, amount in moved["change"].items():
        print(f"  {cause:<15}{amount:>12}")


def main(portfolio: str, earlier_day: str, day: str) -> None:
    premiums = table(portfolio, "premiums", effective_date=day, include="in_force")
    show_groups(premiums)
    print()
    show_kappa(portfolio)
    print()
    dearest = premiums.groupby("contract")["premium"].sum().idxmax()
    show_change(portfolio, str(dearest), earlier_day, day)


if __name__ == "__main__":
    main(*sys.argv[1:])
