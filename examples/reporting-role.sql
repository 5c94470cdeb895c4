-- A database role that can read the views in the schema reporting, and nothing else.
-- Run it on credrate's database, as a role that may create roles, and name the role that credrate connects as:
--
--     psql -v service=credrate -f examples/reporting-role.sql DATABASE
--
-- Then give each analyst a login: CREATE ROLE name LOGIN PASSWORD '…' IN ROLE credrate_reporting;

CREATE ROLE credrate_reporting NOLOGIN;
GRANT USAGE ON SCHEMA reporting TO credrate_reporting;
GRANT SELECT ON ALL TABLES IN SCHEMA reporting TO credrate_reporting;

-- A restore makes the views again, and a later release may add some.
ALTER DEFAULT PRIVILEGES FOR ROLE :"service" IN SCHEMA reporting GRANT SELECT ON TABLES TO credrate_reporting;
