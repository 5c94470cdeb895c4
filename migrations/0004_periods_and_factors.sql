-- A row's period and valuation day; for a single claim, the days on which it happened and was reported.
ALTER TABLE revision_chunks ADD date_from date[], ADD date_to date[], ADD valued_on date[];

CREATE OR REPLACE VIEW revision_rows AS
SELECT portfolio_id, revision, is_claims,
       texts[r.contract] AS contract, texts[r.line] AS line, r.year,
       texts[r.risk_group] AS risk_group, texts[r.risk_class] AS risk_class,
       r.exposure, r.expected_claims, r.base_premium, r.claim_count, r.claim_amount, r.duration,
       r.sum_squared_rates, r.sum_squared_benefits, r.sum_squared_premiums,
       r.date_from, r.date_to, r.valued_on
FROM revision_chunks c,
     unnest(c.contract, c.line, c.risk_group, c.risk_class, c.year, c.exposure, c.expected_claims,
            c.base_premium, c.claim_count, c.claim_amount, c.duration, c.sum_squared_rates,
            c.sum_squared_benefits, c.sum_squared_premiums, c.date_from, c.date_to, c.valued_on)
         AS r(contract, line, risk_group, risk_class, year, exposure, expected_claims,
              base_premium, claim_count, claim_amount, duration, sum_squared_rates,
              sum_squared_benefits, sum_squared_premiums, date_from, date_to, valued_on);

DO $$
BEGIN
    IF EXISTS (SELECT FROM pg_settings WHERE name = 'default_toast_compression' AND 'lz4' = ANY (enumvals)) THEN
        EXECUTE 'ALTER TABLE revision_chunks ALTER date_from SET COMPRESSION lz4,
                 ALTER date_to SET COMPRESSION lz4, ALTER valued_on SET COMPRESSION lz4';
    END IF;
END
$$;

-- Each contract's own day. In older rows it is null, and the renewal's stands in.
ALTER TABLE renewal_results ADD effective_date date;

-- Rating factors. Each has a stretch of as many cells as the chunk has rows: in factor_numbers if it is a number,
-- and else in factor_categories, as positions in category_texts with 0 for none.
ALTER TABLE revision_chunks ADD number_factors text[], ADD factor_numbers float8[],
    ADD category_texts text[], ADD category_factors text[], ADD factor_categories integer[];
