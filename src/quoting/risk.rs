//! The risk that a quote is for, as the request and the book describe it, and the pricing of its lines.

use crate::book::factors::StatedFactors;
use crate::book::money::Money;
use crate::book::subject::Subject;
use crate::book::{Book, Column, Placement};
use crate::fitting::fit::Fit;
use crate::fitting::line::LineFit;
use crate::fitting::tariff::Stated;
use crate::notices::cause::Cause;
use crate::notices::concern::Concern;
use crate::notices::refusal::{Refusal, Result};
use crate::notices::warning::Warning;
use crate::quoting::answer::LineQuote;
use crate::quoting::dated::{Dated, warn_if_unvalued};
use crate::quoting::terms::Terms;
use crate::quoting::{base_premiums, factors, history, layer, line, placement};

pub struct Risk<'a> {
    pub fit: &'a Fit,
    pub book: &'a Book,
    pub terms: &'a Terms,
    /// The contract as the book has it. `None` for new business.
    stored: Option<Subject<'a>>,
    /// The request's history, which is priced in place of any stored rows.
    sent: Option<Book>,
    /// The rows to price, if they have dates.
    dated: Option<Dated>,
}

impl<'a> Risk<'a> {
    /// Finds the contract, and checks the request's history and rating factors against the fit.
    pub fn of(fit: &'a Fit, book: &'a Book, terms: &'a Terms, warnings: &mut Vec<Warning>) -> Result<Self> {
        let mut risk = Self { fit, book, terms, stored: None, sent: None, dated: None };
        if let Some(name) = &terms.contract {
            let contract = book.experience.find(name).ok_or_else(|| unknown_contract(name))?;
            risk.stored = Some(Subject::stored(book, contract));
        }
        if let Some(rows) = &terms.history {
            risk.sent = Some(history::to_book(rows, fit, book, terms, warnings)?);
        }

        let subject = risk.subject_as_given();
        if risk.stored.is_some_and(|stored| stored.placement != subject.placement) {
            warnings.push(Warning::of(Concern::PlacementOverridden));
        }
        if let Some(sent) = &risk.sent {
            warnings.extend(warn_if_unvalued(fit, sent));
        }
        factors::check(fit, book, terms, warnings)?;
        risk.dated = Dated::of(fit, &subject)?;
        Ok(risk)
    }

    /// The risk with its rows as they were sent or stored. Its class and group are the request's, or else the
    /// history's, or else the stored ones.
    fn subject_as_given(&self) -> Subject<'_> {
        let terms = self.terms;
        let mut subject = self.stored.unwrap_or(Subject::newcomer(self.book, Placement::default()));
        let mut placement = terms.placement();
        if let Some(sent) = &self.sent {
            subject.book = sent;
            if sent.experience.is_empty() {
                subject.contract = None;
            } else {
                subject.contract = Some(0);
                placement = placement.or(sent.experience.placement(0));
            }
        }
        Subject {
            placement: placement.or(subject.placement),
            is_stored: subject.is_stored && !terms.added_after_fit,
            judgements: &terms.judgements,
            estimate: terms.estimate,
            rules: terms.rules,
            ..subject
        }
    }

    /// The risk as methods see it: rows with dates are completed and summed by year.
    fn subject(&self) -> Subject<'_> {
        let as_given = self.subject_as_given();
        match &self.dated {
            Some(dated) => Subject { book: &dated.prepared, contract: Some(0), ..as_given },
            None => as_given,
        }
    }

    /// The quote of each line, and whether they are complete: no line that the customer holds lacks its base premium.
    pub fn price_lines(&self, warnings: &mut Vec<Warning>) -> Result<(Vec<LineQuote>, bool)> {
        let subject = self.subject();
        let stated = factors::stated(self.terms, self.sent.as_ref(), self.stored);
        let mut quotes = Vec::new();
        let mut is_complete = true;
        for (line, base_premium) in base_premiums::chosen(self.fit, self.stored, self.terms, warnings)? {
            let quote = self.price_line(line, &subject, &stated, base_premium, warnings)?;
            let is_held = !subject.series(&line.basis.line).is_empty();
            if is_held && quote.base_premium.is_none() {
                is_complete = false;
            }
            quotes.push(quote);
        }
        Ok((quotes, is_complete))
    }

    fn price_line(
        &self,
        line: &LineFit,
        subject: &Subject,
        stated: Stated,
        base_premium: Option<Money>,
        warnings: &mut Vec<Warning>,
    ) -> Result<LineQuote> {
        let terms = self.terms;
        let judgements = terms.judgements_in(line, subject)?;
        let stored_size = || self.stored?.series(&line.basis.line).latest_positive(line.basis.volume);
        let size = terms.size(line, base_premium).or_else(stored_size);
        let subject = Subject { size, judgements: &judgements, ..*subject };

        placement::warn_if_unused(line, self.book, &subject, terms, warnings)?;
        if !self.is_placed_by_book(&subject) {
            placement::check(line, self.book, &subject, self.stored.is_some())?;
        }
        check_judgements(line, terms, warnings)?;
        layer::check_years_claims(line, terms)?;
        let base_premium = layer::base_premium(line, base_premium, terms, warnings)?;

        let line = match self.valued_history() {
            Some(history) if line.without_book.is_none() => history.reaching(line, warnings),
            _ => line.over_years_of(&subject)?,
        };
        let mut quote = line::price(&line, &subject, stated, terms, base_premium, warnings)?;
        if let Some(dated) = &self.dated {
            line::show_completion(&mut quote, self.fit, dated);
        }
        Ok(quote)
    }

    /// Whether this is a stored contract, with rows, in its stored class and group. Those need no check.
    fn is_placed_by_book(&self, subject: &Subject) -> bool {
        let Some(stored) = self.stored else { return false };
        let has_empty_history = self.sent.is_some() && subject.contract.is_none();
        stored.placement == subject.placement && !has_empty_history
    }

    /// The request's history, if it has a valuation day.
    fn valued_history(&self) -> Option<&Dated> {
        let dated = self.dated.as_ref()?;
        if self.sent.is_some() && dated.is_valued() { Some(dated) } else { None }
    }

    /// The same risk in the same class and group and with the same rating factors, but with no experience of its own.
    pub fn terms_without_history(&self) -> Terms {
        let placement = self.subject_as_given().placement;
        let mut factors = StatedFactors::new();
        for (name, value) in factors::stated(self.terms, self.sent.as_ref(), self.stored) {
            factors.entry(name.into()).or_insert_with(|| value.into());
        }
        Terms {
            risk_class: placement.risk_class.map(String::from),
            risk_group: placement.risk_group.map(String::from),
            factors: (!factors.is_empty()).then_some(factors),
            history: Some(Vec::new()),
            estimate: None,
            change_cap: None,
            offer: None,
            distribution: None,
            ..self.terms.clone()
        }
    }

    /// The latest exposure in a line: the history's, or else that of the latest holdings, or else the stored one.
    pub fn latest_exposure(&self, line: &str) -> Option<f64> {
        if self.sent.is_some()
            && let Some(exposure) = self.subject().series(line).latest_positive(Column::Exposure)
        {
            return Some(exposure);
        }
        // The latest holdings say how many lives there are only where they also gave the base premium.
        if self.terms.base_premium.is_none()
            && let Some(holdings) = &self.terms.holdings
            && let Some(exposure) = holdings.exposure(line)
        {
            return Some(exposure);
        }
        self.stored?.series(line).latest_positive(Column::Exposure)
    }
}

pub fn unknown_contract(name: &str) -> Refusal {
    let message = format!("the portfolio has no contract {name}; leave it out to quote new business");
    Refusal::at("contract", Cause::UnknownContract(message))
}

/// Refuses an estimate or judgements that the line's method cannot honour. Stored judgements only get a warning.
fn check_judgements(line: &LineFit, terms: &Terms, warnings: &mut Vec<Warning>) -> Result<()> {
    let unsupported = |field: &str| {
        let message = format!("the method {} cannot honour this", line.method);
        Refusal::at(field, Cause::OptionNotSupported(message))
    };
    if terms.estimate.is_some() && !line.state.reads().estimate {
        return Err(unsupported("estimate"));
    }

    let judgements = &terms.judgements;
    if judgements.is_empty() || line.state.reads().judgements {
        return Ok(());
    }
    if judgements.stored_version.is_none() {
        let field = if judgements.data_quality.is_some() { "data_quality" } else { "external_information" };
        return Err(unsupported(field));
    }
    let concern = Concern::JudgementsNotApplied { method: line.method.to_string() };
    warnings.push(Warning::of(concern).in_line(&line.basis.line));
    Ok(())
}
