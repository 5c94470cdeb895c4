-- The versions of a portfolio's plans and loadings.
CREATE TABLE definitions (
    portfolio_id bigint NOT NULL REFERENCES portfolios,
    kind text NOT NULL,
    name text NOT NULL,
    version integer NOT NULL,
    definition json NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now(),
    created_by text NOT NULL,
    PRIMARY KEY (portfolio_id, kind, name, version)
);

CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON definitions
FOR EACH STATEMENT EXECUTE FUNCTION refuse_change();
