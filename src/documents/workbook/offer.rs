//! The first sheet: from the risk adjustments to the risk premium, and from that to the offer.

use super::line::LineCells;
use super::page::{Page, Shown};
use super::term::Term;
use crate::book::loadings::Loadings;
use crate::book::money::Money;
use crate::documents::words;
use crate::quoting::offer::{Offer, OfferTerms};
use crate::quoting::{ChangeCap, LineQuote, Pricing};

pub struct OfferPage {
    pub page: Page,
    /// Those of the currency.
    pub decimals: u32,
    /// Each line's base premium and level are typed once, and serve every year of the guarantee.
    pub base_premiums: Vec<Option<Term>>,
}

/// One line in one year.
struct Priced<'a> {
    quote: &'a LineQuote,
    cells: &'a LineCells,
    base_premium: Option<Term>,
    level: Term,
}

impl OfferPage {
    fn money(&mut self, name: &str, amount: Money) -> Term {
        self.page.row(name).input(amount.to_f64(), Shown::Money)
    }

    /// The factor by which a renewal's cap scales all risk adjustments.
    fn scale_of_cap(&mut self, lines: &[Priced], cap: ChangeCap) -> Term {
        let with_base = || lines.iter().filter_map(|line| Some((line, line.base_premium.as_ref()?)));
        let uncapped: Vec<Term> =
            with_base().map(|(line, base)| base * &line.cells.risk_adjustment * &line.level).collect();
        let mean = Term::sum(&uncapped).over(&Term::sum(with_base().map(|(_, base)| base)));
        let mean = self.page.row("Risk adjustment × level, uncapped").formula(&mean, Shown::Factor);
        let previous =
            self.page.row("The cap starts from").input(cap.previous_risk_adjustment, Shown::Factor);
        let change = self.page.row("Cap on the change").input(cap.max_change, Shown::Percent);
        let one = Term::number(1.0);
        let capped = mean.max(&(&previous * (&one - &change))).min(&(previous * (one + change)));
        self.page.row("Scale of the cap").formula(&capped.over(&mean), Shown::Factor)
    }

    /// One year's premium of each line that has one.
    pub fn write_year(&mut self, title: &str, pricing: &Pricing, cells: &[LineCells]) -> Vec<Option<Term>> {
        self.page.headers(&[title, "Base premium", "Level"]);
        let is_first_year = self.base_premiums.is_empty();
        let mut lines = Vec::new();
        for (index, (quote, cells)) in pricing.lines.iter().zip(cells).enumerate() {
            self.page.row(&words::line(&quote.line));
            let base_premium = match self.base_premiums.get(index).cloned().flatten() {
                Some(first_year) => Some(self.page.formula(&first_year, Shown::Money)),
                None => self.page.optional_input(quote.base_premium.map(Money::to_f64), Shown::Money),
            };
            if is_first_year {
                self.base_premiums.push(base_premium.clone());
            }
            lines.push(Priced {
                quote,
                cells,
                base_premium,
                level: self.page.input(quote.level_factor(), Shown::Factor),
            });
        }
        let scale = pricing.change_cap.map(|cap| self.scale_of_cap(&lines, cap));

        self.page.headers(&["", "Risk adjustment", "Risk premium"]);
        let mut premiums = Vec::new();
        for Priced { quote, cells, base_premium, level } in lines {
            let adjustment = match &scale {
                Some(scale) => cells.within_bounds(&(&cells.risk_adjustment * scale)),
                None => cells.risk_adjustment.clone(),
            };
            let adjustment = self.page.row(&words::line(&quote.line)).formula_for(
                quote.risk_adjustment,
                Some(adjustment),
                Shown::Factor,
            );
            let premium = base_premium.map(|base| (base * adjustment * level).rounded(self.decimals));
            premiums.push(premium.map(|premium| self.page.formula(&premium, Shown::Money)));
        }
        premiums
    }

    /// The refund that makes the formula of the loadings give the technical premium.
    fn refund(offer: &Offer, loadings: &Loadings, costs: f64, share_after_rates: f64) -> f64 {
        let room = offer.technical_premium.to_f64() * share_after_rates - costs;
        if offer.technical_premium > loadings.minimum_premium {
            room
        } else {
            room.min(offer.parts.profit_share.to_f64())
        }
    }

    /// Returns the cell of the offer.
    pub fn write_loadings(&mut self, risk_premium: &Term, offer: &Offer, terms: &OfferTerms) -> Term {
        let loadings = &terms.loadings;
        let one = Term::number(1.0);
        self.page.headers(&["Loadings"]);
        let claims_expense = self.page.row("Claims expense").input(loadings.claims_expense, Shown::Percent);
        let per_contract = self.money("Per contract", loadings.per_contract);
        let per_life = self.money("Per life", loadings.per_life);
        let lives = self.page.row("Lives").input(offer.lives.unwrap_or(0.0), Shown::Decimals(2));
        let named_rates = [
            ("Commission", loadings.commission),
            ("Tax", loadings.tax),
            ("Expense", loadings.expense),
            ("Profit", loadings.profit),
        ];
        let rates = named_rates.map(|(name, rate)| self.page.row(name).input(rate, Shown::Percent));
        let minimum = self.money("Minimum premium", loadings.minimum_premium);

        let mut costs = risk_premium * (&one + claims_expense) + per_contract + per_life * lives;
        let share_after_rates = &one - Term::sum_of_column(&rates);
        if loadings.profit_share.is_some() {
            let refund = Self::refund(offer, loadings, costs.value, share_after_rates.value);
            costs = costs + self.page.row("Expected refund").input(refund, Shown::Money);
            self.page.note("The refund is an input here, and does not follow the claims.");
        }

        self.page.headers(&["The offer"]);
        let technical = (costs / share_after_rates).max(&minimum).rounded(self.decimals);
        let technical = self.page.row("Technical premium").formula(&technical, Shown::Money);
        if terms.offered_premium.is_none() {
            return self.page.row("Offer").formula(&technical, Shown::Money);
        }
        let offered = self.money("Offer", offer.premium);
        self.page.row("Discount").formula(&(one - offered.over(&technical)), Shown::Percent);
        offered
    }

    /// Shares the offer among its lines, rounding the running total as the service does. Returns each share's cell.
    pub fn write_shares(&mut self, offered: &Term, offer: &Offer, weights: &[Term]) -> Vec<Term> {
        let one = Term::number(1.0);
        self.page.headers(&["Line", "Weight", "Share of the offer", "Current premium", "Rate change"]);
        let total = Term::sum(weights);
        let mut weights_so_far = Vec::new();
        let mut shares = Vec::new();
        for (line, weight) in offer.lines.iter().zip(weights) {
            weights_so_far.push(self.page.row(&words::line(&line.line)).formula(weight, Shown::Money));
            let due_so_far =
                (offered * Term::sum_of_column(&weights_so_far).over(&total)).rounded(self.decimals);
            let share =
                if shares.is_empty() { due_so_far } else { due_so_far - Term::sum_of_column(&shares) };
            // Lines that all have a weight of 0 share equally, which is left to the inputs.
            let share = if total.value > 0.0 {
                self.page.formula(&share, Shown::Money)
            } else {
                self.page.input(line.premium.to_f64(), Shown::Money)
            };
            if let Some(current) = line.current_premium {
                let current = self.page.input(current.to_f64(), Shown::Money);
                self.page.formula(&(share.over(&current) - &one), Shown::Percent);
            }
            shares.push(share);
        }
        if let Some(current) = offer.current_premium {
            let current = self.money("Current premium", current);
            self.page.row("Rate change").formula(&(offered.over(&current) - one), Shown::Percent);
        }
        shares
    }
}
