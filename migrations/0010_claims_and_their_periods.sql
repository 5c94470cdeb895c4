ALTER TABLE revision_chunks
    -- The periods whose totals follow their single claims, counted from 0. In older chunks it is null, and they are
    -- those that a revision of claims stored.
    ADD following_rows smallint[],
    -- What is known of single claims besides their amounts and days, by their rows.
    ADD claim_details jsonb;
