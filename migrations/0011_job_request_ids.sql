-- The ids of the request that started a job, for the job's log lines. A scheduled run has none.
ALTER TABLE jobs ADD COLUMN request_id text, ADD COLUMN trace_id text;
