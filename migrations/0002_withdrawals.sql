-- A planned activation that was called off before it took effect.
CREATE TABLE withdrawals (
    activation bigint PRIMARY KEY REFERENCES activations,
    withdrawn_at timestamptz NOT NULL,
    withdrawn_by text NOT NULL
);

CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON withdrawals
FOR EACH STATEMENT EXECUTE FUNCTION refuse_change();
