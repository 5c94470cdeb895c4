-- What has become of a quote or a renewal since it was recorded.
CREATE TABLE voids (
    subject uuid PRIMARY KEY, -- a quote or a renewal
    portfolio_id bigint NOT NULL REFERENCES portfolios,
    reason text NOT NULL,
    voided_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    voided_by text NOT NULL
);
CREATE INDEX ON voids (portfolio_id);

CREATE TABLE successions (
    quote uuid NOT NULL,
    successor uuid NOT NULL,
    portfolio_id bigint NOT NULL,
    renewal uuid, -- the rerun that made the successor, if one did
    PRIMARY KEY (quote, successor)
);
CREATE INDEX ON successions (portfolio_id, quote);

-- Each renewal's quotes with their own day and lines, which older rows take from the renewal.
CREATE VIEW renewal_quotes AS
SELECT result.portfolio_id, contract, quote, renewal, position, jobs.sequence, jobs.status, started_from,
       jobs.created_at AS requested_at,
       coalesce(result.effective_date, renewals.effective_date) AS day,
       coalesce(result.lines, renewals.lines) AS lines
FROM renewal_results result JOIN renewals ON renewals.id = renewal JOIN jobs ON jobs.id = renewal
WHERE quote IS NOT NULL;

INSERT INTO successions
SELECT earlier.quote, later.quote, later.portfolio_id, later.renewal
FROM renewal_quotes earlier JOIN renewal_quotes later USING (portfolio_id, contract, day)
WHERE earlier.sequence < later.sequence AND earlier.lines && later.lines;

-- A successor counts while it is not void, and a rerun's once all of the rerun has succeeded.
CREATE VIEW standing_successions AS
SELECT * FROM successions
WHERE NOT EXISTS (SELECT FROM voids WHERE subject IN (successor, renewal))
  AND (renewal IS NULL OR EXISTS (SELECT FROM jobs WHERE id = renewal AND status = 'succeeded'));

CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON voids
FOR EACH STATEMENT EXECUTE FUNCTION refuse_change();
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON successions
FOR EACH STATEMENT EXECUTE FUNCTION refuse_change();

-- What results are sorted and found by. In older rows they are null, and only the result has them.
ALTER TABLE renewal_results ADD relative_change real, ADD warnings text[];

-- In older rows it is null, and only the answer has it.
ALTER TABLE quotes ADD created_by text;

-- A retired model keeps its fits, and frees its name.
ALTER TABLE models ADD retired_at timestamptz, DROP CONSTRAINT models_portfolio_id_name_key;
CREATE UNIQUE INDEX ON models (portfolio_id, name) WHERE retired_at IS NULL;

-- A version can come twice, where a failover lost the first. A stamp cannot.
ALTER TABLE portfolios ADD stamp uuid NOT NULL DEFAULT gen_random_uuid();

-- A person has an id as a key has, but no row in keys.
ALTER TABLE sessions ALTER key_id DROP NOT NULL, ADD person json;
ALTER TABLE fits DROP CONSTRAINT fits_started_by_key_fkey;

CREATE TABLE webhooks (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    portfolio_id bigint NOT NULL REFERENCES portfolios,
    name text NOT NULL,
    url text NOT NULL,
    events text[] NOT NULL,
    secret bytea NOT NULL,
    previous_secret bytea, -- signs too, for a day after updated_at
    updated_at timestamptz NOT NULL DEFAULT now(),
    updated_by text NOT NULL,
    UNIQUE (portfolio_id, name)
);

CREATE TABLE deliveries (
    id uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    sequence bigint GENERATED ALWAYS AS IDENTITY,
    webhook_id bigint NOT NULL REFERENCES webhooks ON DELETE CASCADE,
    type text NOT NULL,
    body text NOT NULL,
    status text NOT NULL DEFAULT 'pending' CHECK (status IN ('pending', 'delivered', 'failed')),
    attempts integer NOT NULL DEFAULT 0,
    next_attempt_at timestamptz DEFAULT now(), -- during an attempt, the end of its lease
    last_status integer,
    last_error text,
    created_at timestamptz NOT NULL DEFAULT now(),
    finished_at timestamptz
);
CREATE INDEX ON deliveries (webhook_id, sequence);
CREATE INDEX ON deliveries (next_attempt_at) WHERE status = 'pending';

-- Erasing a portfolio is the one change that the append-only tables allow.
ALTER TABLE idempotency ADD portfolio_id bigint;
ALTER TABLE audit_log ADD erased boolean NOT NULL DEFAULT false;

CREATE OR REPLACE FUNCTION refuse_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF current_setting('credrate.erasing', true) = 'on'
       AND TG_OP = (CASE TG_TABLE_NAME WHEN 'audit_log' THEN 'UPDATE' ELSE 'DELETE' END) THEN
        RETURN NULL;
    END IF;
    RAISE EXCEPTION '% is append-only', TG_TABLE_NAME;
END
$$;

CREATE FUNCTION allow_only_blanking() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF OLD.portfolio IS NULL OR EXISTS (SELECT FROM portfolios WHERE name = OLD.portfolio) THEN
        RAISE EXCEPTION 'audit_log is append-only';
    END IF;
    NEW := OLD;
    NEW.subject := '';
    NEW.details := '{}';
    NEW.erased := true;
    RETURN NEW;
END
$$;

CREATE TRIGGER only_blanking BEFORE UPDATE ON audit_log FOR EACH ROW EXECUTE FUNCTION allow_only_blanking();
