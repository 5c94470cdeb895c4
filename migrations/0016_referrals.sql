-- A quote that an underwriter has handed to an actuary, exactly as it was priced. Like a quote, it holds no life.
CREATE TABLE referrals (
    id uuid PRIMARY KEY,
    portfolio_id bigint NOT NULL REFERENCES portfolios,
    fit uuid NOT NULL REFERENCES fits,
    terms text NOT NULL,
    answer text NOT NULL,
    referred_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    referred_by text NOT NULL,
    referred_by_key uuid NOT NULL
);
CREATE INDEX ON referrals (portfolio_id, id);

CREATE TABLE referral_decisions (
    referral uuid PRIMARY KEY REFERENCES referrals,
    portfolio_id bigint NOT NULL REFERENCES portfolios,
    status text NOT NULL CHECK (status IN ('recorded', 'declined', 'withdrawn')),
    quote uuid UNIQUE CHECK ((quote IS NOT NULL) = (status = 'recorded')),
    reason text,
    decided_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    decided_by text NOT NULL
);

CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON referrals
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_change();
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON referral_decisions
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_change();

-- A fit's page looks up why its schedule held it back.
CREATE INDEX audit_log_held_fits ON audit_log (subject) WHERE action = 'fit.held';
