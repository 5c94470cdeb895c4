ALTER TABLE keys DROP CONSTRAINT keys_role_check,
    ADD CONSTRAINT keys_role_check CHECK (role IN ('viewer', 'feed', 'analyst', 'underwriter', 'actuary', 'admin'));

-- The views below are read by roles that may read no table. A view lends its owner's rights and a function does not,
-- so they call no function that reads a table.

-- Each fit's parameters, by line and layer.
CREATE VIEW fit_parameters AS
SELECT fits.model_id, fits.sequence, 1000 * lines.place + layers.place AS position,
       portfolios.name AS portfolio, models.name AS model, fits.id AS fit,
       (provenance ->> 'fitted_at')::timestamptz AS fitted_at,
       lines.line ->> 'line' AS line, layers.layer ->> 'layer' AS layer,
       sigma2, tau2, sigma2 / nullif(tau2, 0) AS kappa,
       (lines.line #>> '{level,factor}')::float8 AS level, (lines.line #>> '{level,trend}')::float8 AS trend,
       coalesce(models.retired_at IS NULL AND fits.id = (
           SELECT fit FROM ordered_activations
           WHERE model_id = fits.model_id AND effective_from <= greatest(clock_timestamp(), activated_at)
             AND NOT is_overruled AND id NOT IN (SELECT activation FROM withdrawals)
           ORDER BY effective_from DESC, id DESC LIMIT 1), false) AS in_force,
       lines.line ->> 'method' AS method, (provenance ->> 'model_version')::integer AS model_version,
       fits.revision AS data_revision, (layers.layer -> 'parameters')::jsonb AS parameters
FROM fits
JOIN models ON models.id = fits.model_id
JOIN portfolios ON portfolios.id = fits.portfolio_id
CROSS JOIN json_array_elements(report -> 'lines') WITH ORDINALITY AS lines (line, place)
CROSS JOIN json_array_elements(lines.line -> 'layers') WITH ORDINALITY AS layers (layer, place)
CROSS JOIN LATERAL (SELECT (layers.layer #>> '{parameters,sigma2,value}')::float8 AS sigma2,
                           (layers.layer #>> '{parameters,tau2,value}')::float8 AS tau2) variances;

-- The quotes that the API lists, each with its status today. An id starts with the milliseconds at which it was made.
CREATE VIEW listed_quotes AS
SELECT quotes.id, portfolios.name AS portfolio, quotes.contract, quotes.reference, quotes.effective_date, quotes.risk_group,
       portfolios.currency, quotes.base_premium, quotes.premium, quotes.offer,
       CASE WHEN EXISTS (SELECT FROM voids WHERE subject IN (quotes.id, quotes.renewal)) THEN 'void'
            WHEN successor.id IS NOT NULL THEN 'superseded' ELSE 'recorded' END AS status,
       successor.id AS superseded_by, quotes.renewal, models.name AS model, quotes.fit,
       quotes.revision AS experience_revision,
       to_timestamp(('x' || left(replace(quotes.id::text, '-', ''), 12))::bit(48)::bigint / 1000.0) AS created_at,
       quotes.created_by
FROM quotes
JOIN portfolios ON portfolios.id = quotes.portfolio_id
JOIN fits ON fits.id = quotes.fit
JOIN models ON models.id = fits.model_id
-- This is the function successors, written out.
LEFT JOIN LATERAL (SELECT later.id FROM counting_quotes later
                   WHERE later.portfolio_id = quotes.portfolio_id AND later.chain = quotes.chain
                     AND later.place > 1 AND later.place > quotes.place
                     AND (later.chain_lines IS NULL OR later.chain_lines && quotes.chain_lines)
                   ORDER BY later.place LIMIT 1) successor ON true
WHERE quotes.renewal IS NULL OR quotes.renewal IN (SELECT id FROM jobs WHERE status = 'succeeded');

-- These three turn a part of a chunk into an array with a cell for each row. Looking each row's cell up by itself
-- would decompress the part once for every row.
CREATE OR REPLACE FUNCTION names_at(positions smallint[], texts text[]) RETURNS text[] LANGUAGE sql IMMUTABLE STRICT AS $$
    SELECT array_agg(name ORDER BY row_number)
    FROM unnest(positions) WITH ORDINALITY AS cells (at, row_number)
    LEFT JOIN unnest(texts) WITH ORDINALITY AS names (name, at) USING (at)
$$;

CREATE OR REPLACE FUNCTION by_row(cells jsonb, row_count integer) RETURNS jsonb[] LANGUAGE sql IMMUTABLE STRICT AS $$
    SELECT array_agg(value ORDER BY row_number)
    FROM generate_series(0, row_count - 1) AS row_number LEFT JOIN jsonb_each(cells) ON key::integer = row_number
$$;

CREATE OR REPLACE FUNCTION factors_by_row(number_factors text[], numbers float8[], category_factors text[],
                                          categories integer[], category_texts text[], row_count integer)
RETURNS jsonb[] LANGUAGE sql IMMUTABLE AS $$
    SELECT array_agg(factors ORDER BY row_number) FROM (
        SELECT (cell - 1) % row_count AS row_number, jsonb_object_agg(name, value) FILTER (WHERE value IS NOT NULL) AS factors
        FROM (SELECT cell, number_factors[(cell - 1) / row_count + 1] AS name, to_jsonb(number) AS value
              FROM unnest(numbers) WITH ORDINALITY AS cells (number, cell)
              UNION ALL
              SELECT cell, category_factors[(cell - 1) / row_count + 1], to_jsonb(category)
              FROM unnest(categories) WITH ORDINALITY AS cells (at, cell)
              LEFT JOIN unnest(category_texts) WITH ORDINALITY AS texts (category, at) USING (at)) cells
        GROUP BY 1) rows
$$;

-- For each of a book's two tables, the revisions that make it: the last that stored it whole, and all after that one.
CREATE VIEW current_steps AS
SELECT portfolio_id, revision, is_claims, revision > last_whole AS is_later, retired_contracts, revalued_later
FROM (
    SELECT portfolio_id, revision, is_claims, retired_contracts,
           coalesce(max(revision) FILTER (WHERE is_whole) OVER tables, 1) AS last_whole,
           -- The day that the last revaluation gave to all the rows before it.
           CASE WHEN revision < max(revision) FILTER (WHERE revalues IS NOT NULL) OVER tables
                THEN first_value(revalues) OVER (tables ORDER BY revalues IS NULL, revision DESC) END AS revalued_later
    FROM revisions
    CROSS JOIN (VALUES (false, 'experience'), (true, 'claims')) AS parts (is_claims, part)
    CROSS JOIN LATERAL (
        SELECT coalesce((layout -> 'whole' ->> part)::boolean, CASE WHEN is_claims THEN retires_claims ELSE retires_experience END) AS is_whole,
               coalesce(layout -> 'retired_contracts', to_jsonb(retires_contracts)) AS retired_contracts,
               (layout -> 'revalues' ->> part)::date AS revalues) stored
    WINDOW tables AS (PARTITION BY portfolio_id, is_claims)) steps
WHERE revision >= last_whole;

-- The rows that those revisions stored, also the ones that a later revision has replaced.
CREATE VIEW rows_of_current_steps AS
SELECT portfolio_id, revision, is_claims, is_later, r.contract, r.line, r.year::integer, r.risk_group, r.risk_class,
       r.exposure, r.expected_claims, r.base_premium, r.claim_count, r.claim_amount, r.duration,
       r.sum_squared_rates, r.sum_squared_benefits, r.sum_squared_premiums,
       r.date_from, r.date_to, coalesce(revalued_later, r.valued_on) AS valued_on, r.factors, r.ending, r.claim_details,
       -- A claim is replaced by those of its year, and a period by those that share its days. The calendar has no year 0.
       CASE WHEN is_claims OR r.date_from IS NULL OR r.date_to IS NULL
            THEN daterange(make_date(coalesce(nullif(r.year, 0), -1), 1, 1), make_date(coalesce(nullif(r.year, 0), -1), 12, 31), '[]')
            ELSE daterange(r.date_from, r.date_to, '[]') END AS days
FROM current_steps
JOIN revision_chunks c USING (portfolio_id, revision, is_claims)
CROSS JOIN LATERAL (SELECT coalesce(cardinality(c.year), length(packed[5]) / 2) AS row_count) size
CROSS JOIN unnest(
    names_at(coalesce(c.contract, unpack_codes(packed[1])), texts),
    names_at(coalesce(c.line, unpack_codes(packed[2])), texts),
    names_at(coalesce(c.risk_group, unpack_codes(packed[3])), texts),
    names_at(coalesce(c.risk_class, unpack_codes(packed[4])), texts),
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
    c.date_from, c.date_to, c.valued_on,
    factors_by_row(number_factors, factor_numbers, category_factors, factor_categories, category_texts, row_count),
    by_row(nullif(endings, '{}'), row_count),
    by_row(nullif(c.claim_details, '{}'), row_count))
    AS r (contract, line, risk_group, risk_class, year, exposure, expected_claims, base_premium, claim_count, claim_amount,
          duration, sum_squared_rates, sum_squared_benefits, sum_squared_premiums, date_from, date_to, valued_on,
          factors, ending, claim_details);

-- The latest revision of each book. Each row is set against what later revisions did to its contract, in one join.
CREATE VIEW current_rows AS
SELECT portfolios.name AS portfolio, own.*
FROM rows_of_current_steps own
JOIN portfolios ON portfolios.id = own.portfolio_id
WHERE NOT EXISTS (
    SELECT FROM (
        SELECT portfolio_id, is_claims, revision, contract, line, days FROM rows_of_current_steps WHERE is_later
        UNION ALL
        SELECT portfolio_id, is_claims, revision, jsonb_array_elements_text(retired_contracts), NULL, NULL FROM current_steps WHERE is_later
        OFFSET 0) later
    WHERE (later.portfolio_id, later.is_claims, later.contract) = (own.portfolio_id, own.is_claims, own.contract)
      AND later.revision > own.revision AND (later.line IS NULL OR (later.line = own.line AND later.days && own.days)));

-- Creates those of the analysts' views that are missing, and returns why it could not, if so. The program calls it at
-- each start, because its role may get the right to do this only after an upgrade.
CREATE OR REPLACE FUNCTION publish_reporting() RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    wanted record;
BEGIN
    PERFORM pg_advisory_xact_lock(hashtextextended('credrate publishing reporting', 0));
    IF to_regnamespace('reporting') IS NULL THEN
        CREATE SCHEMA reporting;
    END IF;
    FOR wanted IN VALUES
        ('quotes', 'listed_quotes', 'SELECT * FROM listed_quotes'),
        ('parameters', 'fit_parameters',
         'SELECT portfolio, model, fit, fitted_at, line, layer, sigma2, tau2, kappa, level, trend, in_force, method,
                 model_version, data_revision, parameters FROM fit_parameters'),
        ('periods', 'current_rows',
         'SELECT portfolio, contract, line, year, date_from AS period_start, date_to AS period_end, valued_on, risk_group,
                 risk_class, exposure, expected_claims, base_premium, claim_count, claim_amount, duration, sum_squared_rates,
                 sum_squared_benefits, sum_squared_premiums, coalesce(factors, ''{}'') AS factors, ending IS NOT NULL AS cover_ended
          FROM current_rows WHERE NOT is_claims'),
        ('claims', 'current_rows',
         'SELECT portfolio, contract, line, year, claim_details ->> ''id'' AS claim_id, date_from AS occurred_on,
                 date_to AS reported_on, valued_on, claim_amount AS amount FROM current_rows WHERE is_claims')
    LOOP
        -- One of this name that does not read ours is somebody else's. It stays, and creating ours fails.
        CONTINUE WHEN EXISTS (SELECT FROM pg_depend JOIN pg_rewrite ON pg_rewrite.oid = objid
                              WHERE classid = 'pg_rewrite'::regclass AND refobjid = wanted.column2::regclass
                                AND ev_class = to_regclass('reporting.' || wanted.column1));
        EXECUTE format('CREATE VIEW reporting.%I AS %s', wanted.column1, wanted.column3);
    END LOOP;
    RETURN NULL;
EXCEPTION WHEN insufficient_privilege OR duplicate_table OR read_only_sql_transaction THEN
    RETURN SQLERRM;
END
$$;
