-- How a revision is stored, which can differ from what it did: only the rows that changed, or now and then the
-- whole of a table. In older rows it is null, and the columns that start with retires_ say both.
ALTER TABLE revisions ADD layout jsonb;

-- The periods with which a line's cover was ended, by their rows, each with the day up to which it had been booked.
ALTER TABLE revision_chunks ADD endings jsonb;

ALTER TABLE models
    ADD pause json,              -- who paused its schedule, when and why
    ADD held_fit uuid,           -- the fit that the last scheduled run held back
    ADD held_reason text,
    ADD stale_since timestamptz; -- so that one replica alone announces it
CREATE INDEX ON jobs (model_id, sequence) WHERE scheduled_for IS NOT NULL;

-- The clock can be set back. An activation for now still overrules all that had taken effect before it was made,
-- even those whose instants now lie ahead.
CREATE VIEW ordered_activations AS
SELECT *, coalesce(effective_from <= activated_at AND effective_from > min(effective_from)
                   FILTER (WHERE effective_from = activated_at) OVER (PARTITION BY model_id ORDER BY id DESC), false) AS is_overruled
FROM activations;

ALTER TABLE renewals
    ADD reference text,
    ADD skipped text[]; -- under skip_renewed, the contracts passed over; null until the job has looked
UPDATE renewals SET reference = task -> 'request' ->> 'reference' FROM jobs WHERE jobs.id = renewals.id;
CREATE INDEX ON renewals (portfolio_id, reference);

-- That of a listed contract which has its own.
ALTER TABLE renewal_results ADD reference text;
CREATE INDEX ON renewal_results (portfolio_id, reference, quote) WHERE reference IS NOT NULL;

CREATE INDEX ON quotes (portfolio_id, effective_date, id) WHERE renewal IS NULL;
