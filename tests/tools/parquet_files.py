"""Writes one small book as Parquet in many ways, or prints a Parquet file as pyarrow and DuckDB read it."""

import json
import sys
from datetime import date, datetime
from decimal import Decimal

import duckdb
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq


def write(folder):
    days = [date(2024, 7, 1), date(2025, 7, 1), date(2025, 7, 1)]
    columns = {
        "contract": ["007", "007", "Łódź"],
        "period_start": days,
        "expected_claims": pa.array([0.1, 2.5, 3], pa.float32()),
        "base_premium": pa.array([Decimal("1000.10"), Decimal("1.005"), None], pa.decimal128(20, 3)),
        "claim_count": pa.array([1, None, 3], pa.uint32()),
        "tags": [["a"], [], ["b", "c"]],
    }
    book = pa.table(columns)
    for codec in ["none", "snappy", "gzip", "zstd", "lz4", "brotli"]:
        for version in ["1.0", "2.0"]:
            pq.write_table(book, f"{folder}/{codec}-{version}.parquet", compression=codec, data_page_version=version, row_group_size=2)
    for encoding in ["DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"]:
        pq.write_table(book, f"{folder}/{encoding}.parquet", use_dictionary=False, column_encoding={"contract": encoding})
    stamped = pa.table(columns | {"period_start": pa.array([datetime(day.year, 7, 1) for day in days], pa.timestamp("ns"))})
    pq.write_table(stamped, f"{folder}/timestamps.parquet")
    pq.write_table(stamped, f"{folder}/int96.parquet", use_deprecated_int96_timestamps=True)
    for version in ["V1", "V2"]:
        duckdb.execute(f"COPY book TO '{folder}/duckdb-{version}.parquet' (FORMAT parquet, PARQUET_VERSION {version})")

    afternoons = pa.array([datetime(day.year, 7, 1, 14, 30) for day in days], pa.timestamp("ns"))
    pq.write_table(pa.table(columns | {"period_start": afternoons}), f"{folder}/int96-afternoon.parquet", use_deprecated_int96_timestamps=True)
    for name in ["Y", "Q", "M"]:
        periods = pd.PeriodIndex([pd.Period("2024-08-15", name)])
        pd.DataFrame({"contract": ["A"], "year": periods, "exposure": [1]}).to_parquet(f"{folder}/{name}.periods")

    zurich = pa.array([datetime(day.year, 6, 30, 22) for day in days], pa.timestamp("us", "UTC"))
    pq.write_table(pa.table(columns | {"period_start": zurich}), f"{folder}/zoned.refused")
    pq.write_table(pa.table({"contract": ["x" * 100_000_000], "year": [2024], "exposure": [1]}), f"{folder}/bomb.refused", compression="zstd")


def read(path):
    table = pq.read_table(path)
    relation = duckdb.read_parquet(path)
    assert [list(row.values()) for row in table.to_pylist()] == [list(row) for row in relation.fetchall()]
    print(json.dumps({"types": dict(zip(relation.columns, relation.types)), "rows": table.to_pylist()}, default=str))


{"write": write, "read": read}[sys.argv[1]](sys.argv[2])
