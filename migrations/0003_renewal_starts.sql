ALTER TABLE renewal_results
    -- The lines that were quoted. In older rows it is null, and the renewal's own stand in.
    ADD lines text[],
    -- The risk adjustment before the first run on that date.
    ADD started_from double precision;
