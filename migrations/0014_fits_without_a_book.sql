-- A model that estimates nothing is fitted on an empty portfolio. That is revision 0, which has no row.
ALTER TABLE fits DROP CONSTRAINT fits_portfolio_id_revision_fkey,
    ADD FOREIGN KEY (portfolio_id) REFERENCES portfolios;
