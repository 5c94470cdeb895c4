-- The view of claims gains their status, their event and how much of a claim each counts as.

-- Creates those of the analysts' views that are missing or lack their newest column, and returns why it could not,
-- if so. The program calls it at each start, because its role may get the right to do this only after an upgrade.
CREATE OR REPLACE FUNCTION publish_reporting() RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    wanted record;
    existing regclass;
    is_ours boolean;
BEGIN
    PERFORM pg_advisory_xact_lock(hashtextextended('credrate publishing reporting', 0));
    IF to_regnamespace('reporting') IS NULL THEN
        CREATE SCHEMA reporting;
    END IF;
    FOR wanted IN VALUES
        ('quotes', 'listed_quotes', 'id', 'SELECT * FROM listed_quotes'),
        ('parameters', 'fit_parameters', 'parameters',
         'SELECT portfolio, model, fit, fitted_at, line, layer, sigma2, tau2, kappa, level, trend, in_force, method,
                 model_version, data_revision, parameters FROM fit_parameters'),
        ('periods', 'current_rows', 'cover_ended',
         'SELECT portfolio, contract, line, year, date_from AS period_start, date_to AS period_end, valued_on, risk_group,
                 risk_class, exposure, expected_claims, base_premium, claim_count, claim_amount, duration, sum_squared_rates,
                 sum_squared_benefits, sum_squared_premiums, coalesce(factors, ''{}'') AS factors, ending IS NOT NULL AS cover_ended
          FROM current_rows WHERE NOT is_claims'),
        ('claims', 'current_rows', 'share',
         'SELECT portfolio, contract, line, year, claim_details ->> ''id'' AS claim_id, date_from AS occurred_on,
                 date_to AS reported_on, valued_on, claim_amount AS amount, claim_details ->> ''status'' AS status,
                 claim_details ->> ''event'' AS event, coalesce((claim_details ->> ''share'')::float8, 1) AS share
          FROM current_rows WHERE is_claims')
    LOOP
        existing := to_regclass('reporting.' || wanted.column1);
        is_ours := EXISTS (SELECT FROM pg_depend JOIN pg_rewrite ON pg_rewrite.oid = objid
                           WHERE classid = 'pg_rewrite'::regclass AND refobjid = wanted.column2::regclass
                             AND ev_class = existing);
        IF NOT is_ours THEN
            -- One of this name that does not read ours is somebody else's. It stays, and creating ours fails.
            EXECUTE format('CREATE VIEW reporting.%I AS %s', wanted.column1, wanted.column4);
        ELSIF NOT EXISTS (SELECT FROM pg_attribute WHERE attrelid = existing AND attname = wanted.column3) THEN
            -- Replacing it keeps the analysts' rights, and the views that they have built on it.
            EXECUTE format('CREATE OR REPLACE VIEW reporting.%I AS %s', wanted.column1, wanted.column4);
        END IF;
    END LOOP;
    RETURN NULL;
EXCEPTION WHEN insufficient_privilege OR duplicate_table OR read_only_sql_transaction THEN
    RETURN SQLERRM;
END
$$;
