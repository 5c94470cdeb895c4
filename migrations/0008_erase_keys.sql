-- Erasing a portfolio also erases what its keys say of it. A key that has lost its last portfolio is an erased key.

-- The trigger works out each change itself, so that nothing else can be written to the log.
CREATE OR REPLACE FUNCTION allow_only_blanking() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE
    -- Of the key that the row describes, if it describes one.
    portfolios_left text[];
BEGIN
    NEW := OLD;
    IF OLD.action IN ('key.created', 'key.revoked') AND OLD.details -> 'portfolios' IS NOT NULL THEN
        SELECT portfolios INTO portfolios_left FROM keys WHERE id = OLD.subject::uuid;
    END IF;

    IF OLD.portfolio IS NOT NULL AND NOT EXISTS (SELECT FROM portfolios WHERE name = OLD.portfolio) THEN
        NEW.subject := '';
        NEW.details := '{}';
        NEW.erased := true;
    ELSIF portfolios_left = '{}' THEN
        NEW.details := '{}';
        NEW.erased := true;
    ELSIF to_jsonb(portfolios_left) <> OLD.details::jsonb -> 'portfolios' THEN
        NEW.details := jsonb_set(OLD.details::jsonb, '{portfolios}', to_jsonb(portfolios_left));
    END IF;
    IF EXISTS (SELECT FROM keys WHERE id = OLD.key_id AND portfolios = '{}') THEN
        NEW.actor := 'erased key';
    END IF;

    IF NEW::text = OLD::text THEN
        RAISE EXCEPTION 'audit_log is append-only';
    END IF;
    RETURN NEW;
END
$$;

-- Brings all that was written of keys into line with the portfolios that they have left.
CREATE OR REPLACE FUNCTION erase_traces_of_keys() RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    erased_keys uuid[] := ARRAY(SELECT id FROM keys WHERE portfolios = '{}');
BEGIN
    UPDATE keys SET name = 'erased key', created_by = 'erased key' WHERE id = ANY (erased_keys);
    DELETE FROM sessions WHERE key_id = ANY (erased_keys);

    -- The trigger decides what becomes of these rows.
    UPDATE audit_log SET erased = true WHERE key_id = ANY (erased_keys) AND actor <> 'erased key';
    UPDATE audit_log SET erased = true FROM keys
    WHERE audit_log.portfolio IS NULL AND subject = keys.id::text
      AND details::jsonb -> 'portfolios' <> to_jsonb(keys.portfolios);

    -- The answer to a request for a key is a list of its seed and the key.
    DELETE FROM idempotency WHERE key_id = ANY (erased_keys);
    DELETE FROM idempotency USING keys
    WHERE portfolio_id IS NULL AND keys.id = ANY (erased_keys)
      AND keys.id::text = substring(answer FROM '^\["\w+",\{"id":"([^"]+)"');
    UPDATE idempotency SET answer = replace(answer, substring(answer FROM '"portfolios":\[[^]]*\]'),
                                            '"portfolios":' || to_json(keys.portfolios))
    FROM keys
    WHERE portfolio_id IS NULL AND keys.portfolios IS NOT NULL
      AND keys.id::text = substring(answer FROM '^\["\w+",\{"id":"([^"]+)"');
END
$$;

-- Earlier releases left an erased portfolio's name on the keys that were already revoked.
UPDATE keys SET portfolios = ARRAY(
    SELECT listed.name FROM unnest(portfolios) WITH ORDINALITY AS listed (name, place)
    WHERE NOT EXISTS (SELECT FROM audit_log
                      WHERE portfolio = listed.name AND action = 'portfolio.erased' AND at > keys.revoked_at)
    ORDER BY place)
WHERE portfolios IS NOT NULL AND revoked_at IS NOT NULL;

SET LOCAL credrate.erasing = 'on';
SELECT erase_traces_of_keys();
SET LOCAL credrate.erasing = 'off';
