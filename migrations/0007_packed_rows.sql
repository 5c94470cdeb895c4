-- A quote's terms, a line end and its answer, compressed by zstd with its fit's samples as the dictionary.
-- Long terms stay in their own column, and the first line is then empty.
-- The statement that stores quotes holds their fits, in place of a foreign key's look-up for each.
ALTER TABLE fits ADD samples bytea NOT NULL DEFAULT '';
ALTER TABLE quotes ALTER terms DROP NOT NULL, ALTER answer DROP NOT NULL, ADD packed bytea, ADD renewal uuid,
    DROP CONSTRAINT quotes_fit_fkey;
ALTER TABLE quotes ALTER packed SET STORAGE MAIN;

-- A renewal's quotes are found through the renewal, or through their contract's results, and need no further index.
-- Those of older renewals name none, and are indexed as single quotes are.
DROP INDEX quotes_portfolio_id_id_idx, quotes_portfolio_id_contract_id_idx, quotes_portfolio_id_reference_id_idx;
CREATE INDEX ON quotes (portfolio_id, renewal, id);
CREATE INDEX ON quotes (portfolio_id, contract, id) WHERE renewal IS NULL AND contract IS NOT NULL;
CREATE INDEX ON quotes (portfolio_id, reference, id) WHERE renewal IS NULL AND reference IS NOT NULL;
CREATE INDEX ON quotes (portfolio_id, coalesce(created_by, answer::json ->> 'created_by'), id) WHERE renewal IS NULL;

-- A contract's last renewal is one step down an index, however many it has had.
ALTER TABLE renewal_results ALTER result DROP NOT NULL, ADD packed bytea, ADD sequence bigint,
    DROP CONSTRAINT renewal_results_renewal_fkey, DISABLE TRIGGER append_only;
DROP INDEX renewal_results_portfolio_id_contract_idx;
UPDATE renewal_results result SET sequence = jobs.sequence, lines = coalesce(result.lines, renewals.lines),
    effective_date = coalesce(result.effective_date, renewals.effective_date)
FROM renewals JOIN jobs USING (id) WHERE id = renewal;
ALTER TABLE renewal_results ENABLE TRIGGER append_only;
CREATE INDEX ON renewal_results (portfolio_id, contract, effective_date, sequence) WHERE quote IS NOT NULL;

-- A chunk's contract, line, risk_group, risk_class and year, and then its nine figures, each column as big-endian
-- bytes. A column of figures may end early, and NaN is an empty cell.
ALTER TABLE revision_chunks ADD packed bytea[], ALTER contract DROP NOT NULL, ALTER line DROP NOT NULL,
    ALTER risk_group DROP NOT NULL, ALTER risk_class DROP NOT NULL, ALTER year DROP NOT NULL;

DO $$
BEGIN
    IF EXISTS (SELECT FROM pg_settings WHERE name = 'default_toast_compression' AND 'lz4' = ANY (enumvals)) THEN
        EXECUTE 'ALTER TABLE revision_chunks ALTER packed SET COMPRESSION lz4';
    ELSE
        ALTER TABLE revision_chunks ALTER packed SET STORAGE EXTERNAL;
    END IF;
END
$$;

CREATE FUNCTION unpack_codes(bytes bytea) RETURNS smallint[] LANGUAGE sql IMMUTABLE STRICT AS $$
    SELECT array_agg((256 * get_byte(bytes, at) + get_byte(bytes, at + 1))::smallint ORDER BY at)
    FROM generate_series(0, length(bytes) - 2, 2) AS at
$$;

-- No figure is negative, and none is so small that it lacks the leading bit.
CREATE FUNCTION unpack_figures(bytes bytea) RETURNS float8[] LANGUAGE sql IMMUTABLE STRICT AS $$
    SELECT array_agg(CASE (bits >> 52) & 2047 WHEN 2047 THEN NULL WHEN 0 THEN 0
                     ELSE ((bits & 4503599627370495) + 4503599627370496)::float8 * 2::float8 ^ ((bits >> 52) - 1075)::float8
                     END ORDER BY at)
    FROM generate_series(1, length(bytes), 8) AS at,
         LATERAL (SELECT ('x' || encode(substr(bytes, at, 8), 'hex'))::bit(64)::bigint) AS cell (bits)
$$;

CREATE OR REPLACE VIEW revision_rows AS
SELECT portfolio_id, revision, is_claims,
       texts[r.contract] AS contract, texts[r.line] AS line, r.year,
       texts[r.risk_group] AS risk_group, texts[r.risk_class] AS risk_class,
       r.exposure, r.expected_claims, r.base_premium, r.claim_count, r.claim_amount, r.duration,
       r.sum_squared_rates, r.sum_squared_benefits, r.sum_squared_premiums,
       r.date_from, r.date_to, r.valued_on
FROM revision_chunks c,
     unnest(coalesce(c.contract, unpack_codes(packed[1])),
            coalesce(c.line, unpack_codes(packed[2])),
            coalesce(c.risk_group, unpack_codes(packed[3])),
            coalesce(c.risk_class, unpack_codes(packed[4])),
            coalesce(c.year, unpack_codes(packed[5])),
            coalesce(c.exposure, unpack_figures(packed[6])),
            coalesce(c.expected_claims, unpack_figures(packed[7])),
            coalesce(c.base_premium, unpack_figures(packed[8])),
            coalesce(c.claim_count, unpack_figures(packed[9])),
            coalesce(c.claim_amount, unpack_figures(packed[10])),
            coalesce(c.duration, unpack_figures(packed[11])),
            coalesce(c.sum_squared_rates, unpack_figures(packed[12])),
            coalesce(c.sum_squared_benefits, unpack_figures(packed[13])),
            coalesce(c.sum_squared_premiums, unpack_figures(packed[14])),
            c.date_from, c.date_to, c.valued_on)
         AS r(contract, line, risk_group, risk_class, year, exposure, expected_claims,
              base_premium, claim_count, claim_amount, duration, sum_squared_rates,
              sum_squared_benefits, sum_squared_premiums, date_from, date_to, valued_on);
