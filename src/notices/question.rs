//! What the sender of a file can choose between, where it could be read in several ways.

#[derive(Clone, Debug, PartialEq)]
pub enum Question {
    DecimalMark,
    DateOrder,
    MoneyUnit,
    RateUnit,
    RatePeriod,
    /// Whether a dash is zero or unknown.
    Dash,
    HiddenRows,
    /// Which volumes are yearly figures.
    Annual,
    /// What the columns of a wide table hold.
    Values,
    /// Which of these sheets holds the table.
    Sheet(Vec<String>),
    Columns(Vec<ColumnChoice>),
    /// A life has one benefit, and the plan has several lines.
    SharedBenefit,
}

/// One way to read one of our columns.
#[derive(Clone, Debug, PartialEq)]
pub enum ColumnChoice {
    Header {
        ours: &'static str,
        header: String,
    },
    /// By its position from 0, where the header alone might not tell it from another.
    Position {
        ours: &'static str,
        position: usize,
        header: String,
    },
    LeftOut {
        ours: &'static str,
    },
}

impl Question {
    /// Which of the headers is one of our columns.
    pub fn which_header<'a>(ours: &'static str, headers: impl IntoIterator<Item = &'a String>) -> Self {
        let named = headers.into_iter().filter(|header| !header.is_empty());
        Self::Columns(named.map(|header| ColumnChoice::Header { ours, header: header.clone() }).collect())
    }

    /// The parameter of an import that answers it.
    pub fn parameter(&self) -> &'static str {
        match self {
            Self::DecimalMark => "decimal",
            Self::DateOrder => "date_order",
            Self::MoneyUnit => "money_unit",
            Self::RateUnit => "rate_unit",
            Self::RatePeriod => "rate_period",
            Self::Dash => "dash",
            Self::HiddenRows => "hidden_rows",
            Self::Annual => "annual",
            Self::Values => "values",
            Self::Sheet(_) => "sheet",
            Self::Columns(_) | Self::SharedBenefit => "columns",
        }
    }
}
