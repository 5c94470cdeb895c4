//! Finding what a person has typed: part of a name, or a whole id.

use sqlx::AssertSqlSafe;
use uuid::Uuid;

use super::{Db, Result};

/// A regular expression that finds the text in any case. SQL's `lower` knows only the letters of the database's locale.
pub fn in_any_case(part: &str) -> String {
    let pattern_of = |letter: char| {
        if letter.is_ascii_punctuation() {
            return format!("\\{letter}");
        }
        let lower: String = letter.to_lowercase().collect();
        let upper: String = letter.to_uppercase().collect();
        if lower == upper { lower } else { format!("(?:{letter}|{lower}|{upper})") }
    };
    part.chars().map(pattern_of).collect()
}

/// What quotes are searched by.
#[derive(Clone, Copy)]
pub enum QuoteName {
    Contract,
    Reference,
    /// The reference of a quote that has no contract.
    NewBusiness,
    Person,
}

impl QuoteName {
    /// SQL that gives every such name in the portfolio `$1`.
    fn sql_for_names(self) -> &'static str {
        match self {
            Self::Contract => {
                "SELECT contract FROM quotes WHERE portfolio_id = $1 AND renewal IS NULL AND contract IS NOT NULL
                 UNION ALL SELECT contract FROM renewal_results WHERE portfolio_id = $1 AND quote IS NOT NULL"
            }
            Self::Reference => {
                "SELECT reference FROM quotes WHERE portfolio_id = $1 AND renewal IS NULL AND reference IS NOT NULL
                 UNION ALL SELECT reference FROM renewals WHERE portfolio_id = $1 AND NOT dry_run
                 UNION ALL SELECT reference FROM renewal_results WHERE portfolio_id = $1 AND reference IS NOT NULL"
            }
            Self::NewBusiness => {
                "SELECT reference FROM quotes WHERE portfolio_id = $1 AND renewal IS NULL AND contract IS NULL"
            }
            Self::Person => {
                "SELECT created_by FROM quotes WHERE portfolio_id = $1 AND renewal IS NULL
                 UNION ALL SELECT created_by FROM renewals JOIN jobs USING (id)
                           WHERE renewals.portfolio_id = $1 AND NOT dry_run"
            }
        }
    }
}

/// The names that contain `part`. The shortest come first, so a name that was typed whole leads the list.
pub async fn quoted_names(
    db: &mut Db,
    portfolio: i64,
    kind: QuoteName,
    part: &str,
    limit: i64,
) -> Result<Vec<String>> {
    let sql = format!(
        "SELECT name FROM ({}) known (name) WHERE name ~ $2 GROUP BY name ORDER BY length(name), name LIMIT $3",
        kind.sql_for_names()
    );
    sqlx::query_scalar(AssertSqlSafe(sql))
        .bind(portfolio)
        .bind(in_any_case(part))
        .bind(limit)
        .fetch_all(db)
        .await
}

/// The name of the table that has this id.
pub async fn table_of(db: &mut Db, id: Uuid) -> Result<Option<String>> {
    let sql = "SELECT 'fits' FROM fits WHERE id = $1
               UNION ALL SELECT 'quotes' FROM quotes WHERE id = $1
               UNION ALL SELECT 'referrals' FROM referrals WHERE id = $1
               UNION ALL SELECT 'jobs' FROM jobs WHERE id = $1
               UNION ALL SELECT 'keys' FROM keys WHERE id = $1";
    sqlx::query_scalar(sql).bind(id).fetch_optional(db).await
}
