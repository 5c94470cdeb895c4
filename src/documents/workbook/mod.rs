//! A quote as a workbook whose formulas are live, from each year's claims to the offer.
//!
//! Every formula is worked out here as well. Where one does not come to the quote's own figure, that figure is
//! written as an input in its place, so the workbook always agrees with the quote.

mod claims;
mod exhibit;
mod experience;
mod line;
mod offer;
mod page;
mod rates;
mod softening;
mod term;

use std::io;

use rust_xlsxwriter::{Workbook, XlsxError};

use self::claims::Claims;
use self::offer::OfferPage;
use self::page::{Page, Shown};
use self::term::Term;
use super::words;
use crate::book::DEFAULT_LINE;
use crate::notices::wire_name;
use crate::service::Result;
use crate::service::downloads::{Download, Format};
use crate::service::quotes::pricing::Quote;
use crate::service::quotes::workings::Workings;

fn notes(quote: &Quote) -> Page {
    let mut page = Page::new("Notes", "Where the figures come from");
    let fitted = &quote.provenance.fitted;
    let facts = [
        ("Quote", quote.id.map(|id| id.to_string())),
        ("Status when downloaded", quote.standing.status.as_ref().map(wire_name)),
        ("Portfolio", Some(quote.portfolio.clone())),
        ("Contract", quote.contract.clone()),
        ("Reference", quote.reference.clone()),
        ("Broker", quote.broker.clone()),
        ("Cover starts", Some(quote.effective_date.to_string())),
        (
            "Recorded",
            quote
                .created_by
                .as_ref()
                .map(|author| format!("{} by {author}", words::instant(quote.created_at))),
        ),
        ("Model", Some(format!("{}, version {}", fitted.model, fitted.model_version))),
        ("Fit", Some(fitted.fit.to_string())),
        ("Revision of the data", Some(quote.provenance.experience_revision.to_string())),
    ];
    for (name, fact) in facts {
        if let Some(fact) = fact {
            page.row(name).text(&fact);
        }
    }
    page.headers(&["Warnings"]);
    for warning in &quote.pricing.warnings {
        page.row(&words::line(warning.line.as_deref().unwrap_or(DEFAULT_LINE))).text(&warning.message);
    }
    page
}

/// The workbook while its sheets are written.
struct Sheets<'a> {
    workings: &'a Workings,
    claims: Claims,
    first: OfferPage,
    /// The sheets after the first, in their order.
    others: Vec<Page>,
    /// The cells that get a name, for people and programs to find them by.
    names: Vec<(&'static str, Term)>,
}

impl Sheets<'_> {
    /// Returns each line's risk premium in each year of the guarantee.
    fn write_lines(&mut self) -> Vec<Vec<Option<Term>>> {
        let years = &self.workings.years;
        let mut pages: Vec<Page> =
            (1..).zip(&years[0].lines).map(|(number, line)| line::new_page(number, &line.line)).collect();
        let mut premiums = Vec::new();
        for (number, pricing) in (1..).zip(years) {
            let title = if years.len() > 1 {
                format!("Year {number} of the guarantee")
            } else {
                "The year of cover".into()
            };
            let mut cells = Vec::new();
            for (page, quote) in pages.iter_mut().zip(&pricing.lines) {
                page.headers(&[&title]);
                cells.push(line::write(page, quote, self.workings.fit(), &self.claims));
            }
            premiums.push(self.first.write_year(&title, pricing, &cells));
        }
        self.others.append(&mut pages);
        premiums
    }

    /// What the lines of an offer share it by: their risk premiums, or their base premiums where the fit pools them.
    fn weights_of_lines(&self, premiums: &[Vec<Option<Term>>]) -> Vec<Term> {
        let pricing = &self.workings.years[0];
        if let (Some(census), [only]) = (&pricing.census, &pricing.lines[..])
            && only.line == DEFAULT_LINE
        {
            return census.lines.values().map(|sums| Term::number(sums.base_premium.to_f64())).collect();
        }
        let priced_lines = (0..pricing.lines.len()).filter(|&index| premiums[0][index].is_some());
        priced_lines.map(|index| Term::sum(premiums.iter().filter_map(|year| year[index].as_ref()))).collect()
    }

    fn write_offer(&mut self, premiums: &[Vec<Option<Term>>]) {
        let Workings { years, terms, .. } = self.workings;
        if years[0].premium.is_none() {
            return;
        }
        let decimals = self.first.decimals;
        self.first.page.headers(&["All lines"]);
        let first_year = self
            .first
            .page
            .row("Risk premium")
            .formula(&Term::sum(premiums[0].iter().flatten()), Shown::Money);
        self.names.push(("risk_premium", first_year.clone()));
        let (Some(offer), Some(offer_terms)) = (&years[0].offer, &terms.offer) else { return };

        let mut risk_premium = first_year;
        if years.len() > 1 {
            let mean = Term::sum(premiums.iter().flatten().flatten()) / Term::number(years.len() as f64);
            risk_premium = self
                .first
                .page
                .row("Its mean over the guarantee")
                .formula(&mean.rounded(decimals), Shown::Money);
        }
        let offered = self.first.write_loadings(&risk_premium, offer, offer_terms);
        let weights = self.weights_of_lines(premiums);
        let shares = self.first.write_shares(&offered, offer, &weights);
        self.names.push(("offer", offered));

        let Some(covered) = &terms.covered else { return };
        let mut page = Page::new("Rates", "Rate sheets");
        for (line, share) in offer.lines.iter().zip(&shares).filter(|(line, _)| !line.rates.is_empty()) {
            if let Some(cells) = covered.cells_of(&line.line) {
                rates::write(&mut page, line, &cells, share, decimals);
            }
        }
        self.others.push(page);
    }

    fn write_exhibits(&mut self) {
        let pricing = &self.workings.years[0];
        if pricing.exhibit.is_empty() {
            return;
        }
        let mut page = Page::new("Exhibit", "The exhibit, which changes no premium");
        for (line, base_premium) in pricing.lines.iter().zip(&self.first.base_premiums) {
            let exhibit = pricing.exhibit.iter().find(|exhibit| exhibit.line == line.line);
            if let (Some(exhibit), Some(base_premium)) = (exhibit, base_premium) {
                exhibit::write(&mut page, exhibit, base_premium, &self.claims, self.first.decimals);
            }
        }
        self.others.push(page);
    }

    fn into_bytes(self) -> std::result::Result<Vec<u8>, XlsxError> {
        let mut workbook = Workbook::new();
        for page in std::iter::once(self.first.page).chain(self.others) {
            workbook.push_worksheet(page.finish()?);
        }
        for (name, cell) in &self.names {
            workbook.define_name(*name, &format!("={}", cell.text))?;
        }
        workbook.save_to_buffer()
    }
}

pub fn download(workings: &Workings) -> Result<Download> {
    let Workings { quote, terms, history, .. } = workings;
    let default_line = match &workings.fit().lines[..] {
        [only] => only.basis.line.as_str(),
        _ => DEFAULT_LINE,
    };
    let (claims, by_year, single_claims) = Claims::write(history, default_line);

    let risk = quote.contract.as_deref().or(quote.reference.as_deref()).unwrap_or("new business");
    let mut page = Page::new("Offer", &format!("Quote for {risk}, in {}", terms.currency.code));
    page.note(
        "Blue figures are inputs, and black ones are formulas. Nothing that you change here is recorded.",
    );
    let first = OfferPage { page, decimals: terms.currency.decimals, base_premiums: Vec::new() };
    let others = std::iter::once(by_year).chain(single_claims).collect();
    let mut sheets = Sheets { workings, claims, first, others, names: Vec::new() };
    let premiums = sheets.write_lines();
    sheets.write_offer(&premiums);
    sheets.write_exhibits();
    sheets.others.push(notes(quote));

    let bytes = sheets.into_bytes().map_err(io::Error::other)?;
    Ok(Download::of_bytes(format!("quote-{}.xlsx", quote.id.unwrap_or_default()), Format::Xlsx, bytes))
}
