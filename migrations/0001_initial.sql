-- JSON is kept as json, not jsonb, so that it reads back digit for digit.

CREATE TABLE keys (
    id uuid PRIMARY KEY,
    name text NOT NULL,
    role text NOT NULL CHECK (role IN ('viewer', 'underwriter', 'actuary', 'admin')),
    portfolios text[], -- null allows all
    requests_per_second integer,
    secret_sha256 bytea NOT NULL UNIQUE,
    created_at timestamptz NOT NULL DEFAULT now(),
    created_by text NOT NULL,
    revoked_at timestamptz
);

CREATE TABLE sessions (
    token_sha256 bytea PRIMARY KEY,
    key_id uuid NOT NULL REFERENCES keys,
    is_link boolean NOT NULL, -- a sign-in link, to be exchanged for a session
    expires_at timestamptz NOT NULL
);

CREATE TABLE idempotency (
    key_id uuid NOT NULL,
    idempotency_key text NOT NULL,
    request_sha256 bytea NOT NULL,
    answer text,
    created_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (key_id, idempotency_key)
);
CREATE INDEX ON idempotency (created_at);

CREATE TABLE portfolios (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name text NOT NULL UNIQUE,
    currency text NOT NULL,
    require_second_key boolean NOT NULL DEFAULT false,
    columns json NOT NULL DEFAULT '{}',
    revision integer NOT NULL DEFAULT 0,
    version bigint NOT NULL DEFAULT 1, -- rises with every change, so that replicas know to reload
    created_at timestamptz NOT NULL DEFAULT now()
);

CREATE TABLE revisions (
    portfolio_id bigint NOT NULL REFERENCES portfolios,
    revision integer NOT NULL,
    source text NOT NULL,
    retires_experience boolean NOT NULL,
    retires_claims boolean NOT NULL,
    retires_contracts text[] NOT NULL,
    rows bigint NOT NULL,
    total_rows bigint NOT NULL,
    total_claims bigint NOT NULL,
    contracts bigint NOT NULL,
    data_sha256 text NOT NULL,
    file_sha256 text,
    details json NOT NULL,
    created_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    created_by text NOT NULL,
    PRIMARY KEY (portfolio_id, revision)
);

-- The rows that a revision adds, in columns of some thousand rows each. The names are positions in
-- texts, counted from 1, with 0 for an empty cell. The view revision_rows shows them as plain rows.
CREATE TABLE revision_chunks (
    portfolio_id bigint NOT NULL,
    revision integer NOT NULL,
    is_claims boolean NOT NULL,
    chunk integer NOT NULL,
    texts text[] NOT NULL,
    contract smallint[] NOT NULL,
    line smallint[] NOT NULL,
    risk_group smallint[] NOT NULL,
    risk_class smallint[] NOT NULL,
    year smallint[] NOT NULL,
    exposure float8[],
    expected_claims float8[],
    base_premium float8[],
    claim_count float8[],
    claim_amount float8[],
    duration float8[],
    sum_squared_rates float8[],
    sum_squared_benefits float8[],
    sum_squared_premiums float8[],
    PRIMARY KEY (portfolio_id, revision, is_claims, chunk),
    FOREIGN KEY (portfolio_id, revision) REFERENCES revisions
);

CREATE VIEW revision_rows AS
SELECT portfolio_id, revision, is_claims,
       texts[r.contract] AS contract, texts[r.line] AS line, r.year,
       texts[r.risk_group] AS risk_group, texts[r.risk_class] AS risk_class,
       r.exposure, r.expected_claims, r.base_premium, r.claim_count, r.claim_amount, r.duration,
       r.sum_squared_rates, r.sum_squared_benefits, r.sum_squared_premiums
FROM revision_chunks c,
     unnest(c.contract, c.line, c.risk_group, c.risk_class, c.year, c.exposure, c.expected_claims,
            c.base_premium, c.claim_count, c.claim_amount, c.duration, c.sum_squared_rates,
            c.sum_squared_benefits, c.sum_squared_premiums)
         AS r(contract, line, risk_group, risk_class, year, exposure, expected_claims,
              base_premium, claim_count, claim_amount, duration, sum_squared_rates,
              sum_squared_benefits, sum_squared_premiums);

CREATE TABLE models (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    portfolio_id bigint NOT NULL REFERENCES portfolios,
    name text NOT NULL,
    version integer NOT NULL,
    definition json NOT NULL,
    next_run_at timestamptz,
    updated_at timestamptz NOT NULL DEFAULT now(),
    updated_by text NOT NULL,
    UNIQUE (portfolio_id, name)
);
CREATE INDEX ON models (next_run_at) WHERE next_run_at IS NOT NULL;

CREATE TABLE fits (
    id uuid PRIMARY KEY,
    sequence bigint GENERATED ALWAYS AS IDENTITY,
    portfolio_id bigint NOT NULL,
    model_id bigint NOT NULL REFERENCES models,
    revision integer NOT NULL,
    inputs_sha256 text NOT NULL, -- of the data, the model and the contracts left out
    started_by_key uuid REFERENCES keys,
    provenance json NOT NULL,
    definition json NOT NULL,
    report json NOT NULL,
    state json NOT NULL,
    FOREIGN KEY (portfolio_id, revision) REFERENCES revisions
);
CREATE INDEX ON fits (model_id, sequence);

CREATE TABLE activations (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    model_id bigint NOT NULL REFERENCES models,
    fit uuid NOT NULL REFERENCES fits,
    effective_from timestamptz NOT NULL,
    reason text,
    activated_at timestamptz NOT NULL,
    activated_by text NOT NULL
);
CREATE INDEX ON activations (model_id, id);

-- The latest row of a contract or a name stands; the earlier ones are its history.
CREATE TABLE judgements (
    version bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    portfolio_id bigint NOT NULL REFERENCES portfolios,
    contract text NOT NULL,
    judgements json NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now(),
    created_by text NOT NULL
);
CREATE INDEX ON judgements (portfolio_id, contract, version);

CREATE TABLE qualities (
    version bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    portfolio_id bigint NOT NULL REFERENCES portfolios,
    name text NOT NULL,
    definition json NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now(),
    created_by text NOT NULL
);
CREATE INDEX ON qualities (portfolio_id, name, version);

CREATE TABLE rate_tables (
    portfolio_id bigint NOT NULL REFERENCES portfolios,
    name text NOT NULL,
    version integer NOT NULL,
    age_rule json NOT NULL,
    rates json NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now(),
    created_by text NOT NULL,
    PRIMARY KEY (portfolio_id, name, version)
);

CREATE TABLE quotes (
    id uuid PRIMARY KEY, -- version 7, so it ascends with time
    portfolio_id bigint NOT NULL,
    fit uuid NOT NULL REFERENCES fits,
    revision integer NOT NULL, -- of the experience priced
    contract text,
    reference text,
    -- JSON as text: having PostgreSQL parse it again would cost more than storing it.
    terms text NOT NULL,
    answer text NOT NULL
);
CREATE INDEX ON quotes (portfolio_id, id);
CREATE INDEX ON quotes (portfolio_id, contract, id) WHERE contract IS NOT NULL;
CREATE INDEX ON quotes (portfolio_id, reference, id) WHERE reference IS NOT NULL;

CREATE TABLE jobs (
    id uuid PRIMARY KEY,
    sequence bigint GENERATED ALWAYS AS IDENTITY,
    portfolio_id bigint NOT NULL REFERENCES portfolios,
    kind text NOT NULL,
    model_id bigint REFERENCES models, -- a model's fits run in order
    scheduled_for timestamptz,
    task json NOT NULL,
    status text NOT NULL DEFAULT 'queued' CHECK (status IN ('queued', 'running', 'succeeded', 'failed')),
    attempts integer NOT NULL DEFAULT 0,
    last_useful_attempt integer NOT NULL DEFAULT 0, -- the last that stored part of the work
    available_at timestamptz NOT NULL DEFAULT now(), -- while it runs, the end of its lease
    progress float8 NOT NULL DEFAULT 0,
    result json,
    error json,
    created_at timestamptz NOT NULL DEFAULT now(),
    created_by text NOT NULL,
    finished_at timestamptz,
    UNIQUE (model_id, scheduled_for)
);
CREATE INDEX ON jobs (sequence) WHERE finished_at IS NULL;
CREATE INDEX ON jobs (portfolio_id, sequence);
CREATE INDEX ON jobs (model_id, sequence);

CREATE TABLE renewals (
    id uuid PRIMARY KEY REFERENCES jobs,
    portfolio_id bigint NOT NULL REFERENCES portfolios,
    effective_date date NOT NULL,
    lines text[] NOT NULL, -- of its fit
    dry_run boolean NOT NULL
);

CREATE TABLE renewal_results (
    renewal uuid NOT NULL REFERENCES renewals,
    position bigint NOT NULL,
    portfolio_id bigint NOT NULL,
    contract text NOT NULL,
    quote uuid, -- null for an error or a dry run
    result json NOT NULL,
    PRIMARY KEY (renewal, position)
);
CREATE INDEX ON renewal_results (portfolio_id, contract) WHERE quote IS NOT NULL;

CREATE TABLE audit_log (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    at timestamptz NOT NULL DEFAULT clock_timestamp(),
    actor text NOT NULL,
    key_id uuid,
    action text NOT NULL,
    portfolio text,
    subject text NOT NULL,
    details json NOT NULL
);
CREATE INDEX ON audit_log (portfolio, id);

CREATE FUNCTION refuse_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE EXCEPTION '% is append-only', TG_TABLE_NAME;
END
$$;

DO $$
DECLARE
    target text;
    has_lz4 boolean := EXISTS (SELECT FROM pg_settings WHERE name = 'default_toast_compression' AND 'lz4' = ANY (enumvals));
BEGIN
    FOREACH target IN ARRAY ARRAY['revisions', 'revision_chunks', 'fits', 'activations', 'judgements',
                                  'qualities', 'rate_tables', 'quotes', 'renewal_results', 'audit_log'] LOOP
        EXECUTE format('CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON %I
                        FOR EACH STATEMENT EXECUTE FUNCTION refuse_change()', target);
    END LOOP;

    -- The default compression would take longer than the rest of an import or a recorded quote.
    FOR target IN SELECT attname FROM pg_attribute
                  WHERE attrelid = 'revision_chunks'::regclass AND attnum > 0 AND attlen = -1 LOOP
        EXECUTE format('ALTER TABLE revision_chunks ALTER %I SET %s', target,
                       CASE WHEN has_lz4 THEN 'COMPRESSION lz4' ELSE 'STORAGE EXTERNAL' END);
    END LOOP;
    IF has_lz4 THEN
        EXECUTE 'ALTER TABLE quotes ALTER answer SET COMPRESSION lz4, ALTER answer SET STORAGE MAIN';
    END IF;
END
$$;
