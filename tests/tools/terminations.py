"""Prints the monthly termination rates that lifelines finds in a loss run, for four bands of duration.

Usage: terminations.py LOSS_RUN VALUED_ON. The waiting period is six months, and benefits end at 65.
"""

import json
import sys

import numpy as np
import pandas as pd
from lifelines import KaplanMeierFitter

BANDS = [(7, 12), (13, 24), (25, 60), (61, 1200)]
DAY = pd.Timedelta(days=1)


def in_months(days):
    return 12 * days.dt.year + days.dt.month + (days.dt.day - 1) / days.dt.days_in_month


claims = pd.read_csv(sys.argv[1], parse_dates=["Date of disability", "Date of birth", "Date closed"])
claims = claims[claims["Status"].isin(["In payment", "Closed"])]
start = in_months(claims["Date of disability"])


def months_until(days):
    return (in_months(pd.Series(days, index=claims.index)) - start).round(6)


ending_month = np.floor(months_until(claims["Date closed"] + DAY)) + 1
last_seen = np.floor(months_until(pd.Timestamp(sys.argv[2]) + DAY))
last_covered = np.floor(months_until(claims["Date of birth"] + pd.DateOffset(years=65)))
leaves = pd.concat([ending_month, last_seen, last_covered], axis=1).min(axis=1)
enters = np.ceil(months_until(claims["Date closed"].min())).clip(lower=6)

seen = leaves > enters
# A claim enters in the middle of its first month, so that no entry ties with an ending.
fitted = KaplanMeierFitter().fit(leaves[seen], (leaves == ending_month)[seen], entry=enters[seen] + 0.5)
events = fitted.event_table
# Months in which nothing happens have no row, and as many claims at risk as were left after the row before.
left_after = events["entrance"].cumsum() - events["removed"].cumsum()

rates = []
for first, last in BANDS:
    months = np.arange(first, last + 1)
    at_risk = left_after.asof(months - 0.25).sum()
    ended = events["observed"].reindex(months, fill_value=0).sum()
    rates.append({"ended": int(ended), "rate": float(ended / at_risk)})
print(json.dumps(rates))
