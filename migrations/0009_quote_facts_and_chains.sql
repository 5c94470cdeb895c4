-- A quote's facts in plain columns, and its place in its chain. A chain is a quote and those that replace it.
-- Older quotes hold their facts in a compressed answer, so the program fills these in, batch by batch.
ALTER TABLE quotes
    ADD effective_date date,
    ADD risk_group text,
    ADD base_premium numeric,
    ADD premium numeric,
    ADD offer numeric,
    ADD chain uuid,         -- the id of the chain's first quote; null until the row is filled in
    ADD place integer,      -- in the chain, from 1
    -- In a renewal's chain, a quote replaces only those with which it shares a line. Null in other chains.
    ADD chain_lines text[],
    ADD for_renewal uuid;   -- the renewal that made it, or that made the quote which it was made to replace

CREATE INDEX quotes_to_fill_in ON quotes (id) WHERE chain IS NULL;
CREATE UNIQUE INDEX quotes_later_in_chain ON quotes (portfolio_id, chain, place) WHERE place > 1;
-- The same rows, for searches. They are named another way, or a look-up of one chain could be planned through them all.
CREATE INDEX quotes_that_replace ON quotes (portfolio_id, id) WHERE id <> chain;

-- Filling in also gives the oldest quotes their created_by.
DROP INDEX quotes_portfolio_id_coalesce_id_idx;
CREATE INDEX ON quotes (portfolio_id, created_by, id) WHERE renewal IS NULL;

-- Nothing adds to successions any more. It is read to fill in the chains of older quotes.
DROP VIEW standing_successions, renewal_quotes;
CREATE INDEX ON successions (successor) WHERE renewal IS NULL;

-- Filling in is the one update that a quote allows, and it leaves what was recorded as it is.
DROP TRIGGER append_only ON quotes;
CREATE TRIGGER append_only BEFORE DELETE OR TRUNCATE ON quotes
FOR EACH STATEMENT EXECUTE FUNCTION refuse_change();
CREATE TRIGGER only_filling_in BEFORE UPDATE ON quotes FOR EACH ROW
WHEN (OLD.chain IS NOT NULL
      OR (OLD.id, OLD.portfolio_id, OLD.fit, OLD.revision, OLD.contract, OLD.reference, OLD.terms, OLD.answer, OLD.packed)
         IS DISTINCT FROM
         (NEW.id, NEW.portfolio_id, NEW.fit, NEW.revision, NEW.contract, NEW.reference, NEW.terms, NEW.answer, NEW.packed))
EXECUTE FUNCTION refuse_change();

-- A quote counts unless it or its renewal is void, or its renewal has not succeeded.
CREATE VIEW counting_quotes AS
SELECT id, portfolio_id, contract, effective_date, risk_group, base_premium, premium, offer,
       renewal, chain, place, chain_lines, for_renewal
FROM quotes
WHERE NOT EXISTS (SELECT FROM voids WHERE subject IN (quotes.id, quotes.renewal))
  AND (renewal IS NULL OR (SELECT status FROM jobs WHERE jobs.id = quotes.renewal) = 'succeeded');

-- The quotes that count after a place in a chain, in any of some lines.
CREATE FUNCTION successors(portfolio bigint, of_chain uuid, after_place integer, in_lines text[])
RETURNS SETOF counting_quotes LANGUAGE sql STABLE AS $$
    SELECT * FROM counting_quotes
    WHERE portfolio_id = portfolio AND chain = of_chain AND place > 1 AND place > after_place
      AND (chain_lines IS NULL OR chain_lines && in_lines)
$$;

-- The one definition of what stands: a quote that counts, and has no successor that does.
CREATE VIEW standing_quotes AS
SELECT * FROM counting_quotes own
WHERE NOT EXISTS (SELECT FROM successors(own.portfolio_id, own.chain, own.place, own.chain_lines));

-- All the quotes that count in a chain, in any of some lines.
CREATE FUNCTION counting_in_chain(portfolio bigint, of_chain uuid, in_lines text[])
RETURNS SETOF counting_quotes LANGUAGE sql STABLE AS $$
    SELECT * FROM successors(portfolio, of_chain, 1, in_lines)
    UNION ALL
    SELECT * FROM counting_quotes WHERE id = of_chain AND (chain_lines IS NULL OR chain_lines && in_lines)
$$;

CREATE FUNCTION last_in_chain(portfolio bigint, of_chain uuid, in_lines text[])
RETURNS SETOF counting_quotes LANGUAGE sql STABLE AS $$
    SELECT * FROM counting_in_chain(portfolio, of_chain, in_lines) ORDER BY place DESC LIMIT 1
$$;
