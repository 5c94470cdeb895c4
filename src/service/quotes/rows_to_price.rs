//! Which rows of a stored contract are priced, where the book has a newer revision than the fit saw.

/// What the latest revision has of the contract.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum InLatest {
    /// The revision is not in memory, or could not be read.
    Unread,
    Absent,
    SameAsFitted,
    OtherRows,
}

/// The `Fitted` variants all price the rows that the fit saw, and differ in what the quote warns of.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum RowsToPrice {
    Fitted,
    FittedUnchecked,
    FittedThoughChanged,
    FittedThoughRetired,
    Latest,
    /// The contract was added after the fit. It takes its place and base premium from the latest revision.
    NoHistory,
    UnknownContract,
    /// Only the latest revision could price it.
    Unavailable,
}

/// Claims are judged as the fit saw them, unless the request wants the latest.
pub(super) fn choose(wants_latest: bool, was_fitted: bool, latest: InLatest) -> RowsToPrice {
    let needs_latest = wants_latest || !was_fitted;
    match latest {
        InLatest::Unread if needs_latest => RowsToPrice::Unavailable,
        InLatest::Absent if needs_latest => RowsToPrice::UnknownContract,
        InLatest::Unread => RowsToPrice::FittedUnchecked,
        InLatest::Absent => RowsToPrice::FittedThoughRetired,
        _ if wants_latest => RowsToPrice::Latest,
        InLatest::SameAsFitted => RowsToPrice::Fitted,
        InLatest::OtherRows if was_fitted => RowsToPrice::FittedThoughChanged,
        InLatest::OtherRows => RowsToPrice::NoHistory,
    }
}

#[cfg(test)]
mod tests {
    use super::InLatest::*;
    use super::RowsToPrice::*;
    use super::choose;

    #[test]
    fn the_fits_rows_are_priced_unless_the_latest_are_wanted_or_are_all_there_is() {
        // Whether the fit saw it, what the latest revision has, the default, and with "experience": "latest".
        let cases = [
            (true, SameAsFitted, Fitted, Latest),
            (true, OtherRows, FittedThoughChanged, Latest),
            (true, Absent, FittedThoughRetired, UnknownContract),
            (true, Unread, FittedUnchecked, Unavailable),
            (false, OtherRows, NoHistory, Latest),
            (false, Absent, UnknownContract, UnknownContract),
            (false, Unread, Unavailable, Unavailable),
        ];
        for (was_fitted, latest, by_default, if_wanted) in cases {
            assert_eq!(choose(false, was_fitted, latest), by_default, "{was_fitted} {latest:?}");
            assert_eq!(choose(true, was_fitted, latest), if_wanted, "{was_fitted} {latest:?}");
        }
    }
}
