//! The claims that a change sends and removes for one contract.

use std::collections::{BTreeMap, HashMap, HashSet};

use chrono::NaiveDate;

use super::items::{ContractItems, Findings, Place, Removal, SentClaim};
use crate::book::claim::{Claim, ClaimTotals, PlaceInTime};
use crate::book::claim_details::{ClaimStatus, Uncounted};
use crate::book::{Book, Entry};
use crate::notices::wording::listed;

/// What the changes to one contract's claims are held against.
pub(super) struct Surroundings<'a> {
    pub contract: &'a str,
    pub stored: &'a Book,
    /// A book with the periods as the change leaves them, and with no claims yet.
    pub new: &'a Book,
    pub day_of_book: Option<NaiveDate>,
}

/// A contract's claims while they are changed.
#[derive(Default)]
struct Ledger<'a> {
    /// The claims with an id, by id and line. A file or a merger can have given one id to several claims.
    named: BTreeMap<(String, &'a str), Vec<Claim<'a>>>,
    unnamed: Vec<Claim<'a>>,
    places_of_unnamed: HashSet<PlaceInTime<'a>>,
    /// Each claim that the change adds, alters or takes away, both as it was and as it is.
    touched: Vec<Claim<'a>>,
}

fn describe(claim: &Claim) -> String {
    let id = claim.details.id.as_deref().unwrap_or("without an id");
    format!("contract {}, line {}, claim {id}", claim.contract, claim.line)
}

/// All that a feed says of a claim, and nothing that is worked out from it.
fn facts_of(claim: &Claim) -> impl PartialEq + use<> {
    let Uncounted { amount, pending_share, .. } = claim.uncounted();
    let details = &claim.details;
    (
        claim.year,
        claim.occurred_on,
        claim.reported_on,
        amount,
        details.status,
        details.event.clone(),
        pending_share,
        details.reserve.clone(),
    )
}

/// Whether a claim comes without what made the stored one count as less than a claim of its own.
fn drops_details(sent: &Claim, stored: &Claim) -> bool {
    let drops_status = sent.details.status.is_none() && stored.details.share_by_status() < 1.0;
    drops_status || (sent.details.event.is_none() && stored.details.event.is_some())
}

fn drops_reserve(sent: &Claim, stored: &Claim) -> bool {
    let is_running = sent.details.status.is_some_and(ClaimStatus::is_running);
    is_running && sent.details.reserve.is_none() && stored.details.reserve.is_some()
}

fn problem_of_shared_id(id: &str, claims: usize) -> String {
    format!("{id} is the id of {claims} stored claims; correct the contract so that each has its own")
}

impl<'a> Ledger<'a> {
    fn of(stored: impl Iterator<Item = Claim<'a>>) -> Self {
        let mut ledger = Self::default();
        for claim in stored {
            match claim.details.id.clone() {
                Some(id) => ledger.named.entry((id, claim.line)).or_default().push(claim),
                None => {
                    ledger.places_of_unnamed.insert(claim.place_in_time());
                    ledger.unnamed.push(claim);
                }
            }
        }
        ledger
    }

    fn remove<'b>(&mut self, removal: &Removal<'b>, findings: &mut Findings<'b>) {
        let with_id = self
            .named
            .range((removal.claim_id.to_owned(), "")..)
            .take_while(|((id, _), _)| id == removal.claim_id);
        let lines: Vec<&str> =
            with_id.filter(|(_, claims)| removal.names(&claims[0])).map(|(&(_, line), _)| line).collect();
        let removed = match lines[..] {
            [] => {
                findings.unmatched_removals.push(*removal);
                return;
            }
            [line] => self.named.remove(&(removal.claim_id.to_owned(), line)).unwrap_or_default(),
            _ => {
                let problem = format!(
                    "is needed, because the claim {} is in the lines {}",
                    removal.claim_id,
                    listed(lines)
                );
                findings.faults.add(removal.place.of("line"), problem);
                return;
            }
        };
        if removed.len() > 1 {
            findings
                .faults
                .add(removal.place.of("claim_id"), problem_of_shared_id(removal.claim_id, removed.len()));
        }
        findings.claims.removed += 1;
        self.touched.extend(removed);
    }

    fn put(&mut self, mut claim: Claim<'a>, place: Place, findings: &mut Findings) {
        let key = (claim.details.id.clone().unwrap_or_default(), claim.line);
        let (id, _) = &key;
        let same_id = self.named.remove(&key).unwrap_or_default();
        match same_id.as_slice() {
            [] if self.places_of_unnamed.contains(&claim.place_in_time()) => {
                let problem = format!(
                    "{id} is new, and may be the stored claim of the same day that has no id. \
                     Import the loss run with its ids, in a column claim_id, and send this again"
                );
                findings.faults.add(place.of("claim_id"), problem);
            }
            [] => {
                findings.claims.added += 1;
                self.touched.push(claim.clone());
            }
            [stored] => {
                // A feed does not send these, so they carry over from the stored claim.
                claim.placement = stored.placement;
                claim.details.predates_loss_run = stored.details.predates_loss_run;
                claim.keep_reserve_of(stored);
                if let Some(share) = stored.uncounted().default_pending_share {
                    claim.set_default_share(share);
                }
                if drops_details(&claim, stored) {
                    findings.details_dropped.add(|| describe(stored));
                }
                if drops_reserve(&claim, stored) {
                    findings.reserves_dropped.add(|| describe(stored));
                }
                if facts_of(&claim) == facts_of(stored) {
                    findings.claims.unchanged += 1;
                } else {
                    findings.claims.changed += 1;
                    self.touched.extend([stored.clone(), claim.clone()]);
                }
            }
            several => findings.faults.add(place.of("claim_id"), problem_of_shared_id(id, several.len())),
        }
        self.named.insert(key, vec![claim]);
    }
}

/// Refuses a claim that the change names twice, since the order of its items says nothing.
fn check_each_is_named_once(items: &ContractItems, findings: &mut Findings) {
    let mut removals_by_id = HashMap::<&str, Vec<&Removal>>::new();
    for removal in &items.removals {
        removals_by_id.entry(removal.claim_id).or_default().push(removal);
    }
    let mut places = HashMap::new();
    for SentClaim { place, claim } in &items.claims {
        if let Some(first) = places.insert((claim.line, &claim.details.id), *place) {
            findings.faults.add(place.of("claim_id"), format!("names the same claim as {first}"));
        }
        if let Some(id) = claim.details.id.as_deref()
            && let Some(removals) = removals_by_id.get(id)
            && let Some(removal) = removals.iter().find(|removal| removal.names(claim))
        {
            let problem = format!("names the claim that {} removes", removal.place);
            findings.faults.add(place.of("claim_id"), problem);
        }
    }
}

impl<'a> Surroundings<'a> {
    fn period_holding(&self, claim: &Claim) -> Option<Entry<'a>> {
        self.new.experience.entries_named(self.contract).find(|period| self.new.holds(period, claim))
    }

    /// The claim with the year of the period that holds it after the change.
    fn aligned(&self, claim: Claim<'a>) -> Claim<'a> {
        let Some(day) = claim.occurred_on else { return claim };
        Claim { year: self.new.experience.year_holding(self.contract, claim.line, day), ..claim }
    }

    /// A sent claim with the day up to which its period is known.
    fn valued(&self, sent: &SentClaim<'a>, findings: &mut Findings) -> Claim<'a> {
        let claim = self.aligned(sent.claim.clone());
        let day_of_period = self.period_holding(&claim).and_then(|period| period.dates.valued_on);
        let valued_on = day_of_period.or(self.day_of_book);
        if let Some(day) = valued_on
            && claim.occurred_on.max(claim.reported_on) > valued_on
        {
            let field = if claim.reported_on.is_some() { "reported_on" } else { "occurred_on" };
            let problem = format!(
                "is after {day}, the day up to which the book is known; send a later valued_on with it"
            );
            findings.faults.add(sent.place.of(field), problem);
        }
        Claim { valued_on, ..claim }
    }

    /// Whether a period lies before those that follow their claims, and the book lists fewer claims than it states.
    ///
    /// The book then has only the period's late reports, which would make all reporting look slow.
    fn predates_loss_run(&self, period: &Entry, items: &ContractItems) -> bool {
        let follows_later = |later: Entry| {
            later.line == period.line && later.follows_claims && later.period() > period.period()
        };
        if period.follows_claims || !self.new.experience.entries_named(self.contract).any(follows_later) {
            return false;
        }
        let sent = items
            .claims
            .iter()
            .map(|sent| self.aligned(sent.claim.clone()))
            .filter(|claim| self.new.holds(period, claim));
        let listed = ClaimTotals::of(self.stored.claims_in(period).chain(sent));
        listed.count < period.totals().count
    }

    /// Notes the changed claims whose period states its own totals, so that the change does not reach them.
    fn note_claims_not_counted(&self, ledger: &Ledger, findings: &mut Findings) {
        let is_in_stated_period =
            |claim: &&Claim| self.period_holding(claim).is_some_and(|period| !period.follows_claims);
        let mut stated: Vec<String> =
            ledger.touched.iter().filter(is_in_stated_period).map(describe).collect();
        stated.dedup();
        for claim in stated {
            findings.not_counted.add(|| claim);
        }
    }

    /// Notes the claims that lie in no period, if the change has touched them or has taken their period away.
    fn note_claims_in_no_period(&self, ledger: &Ledger, findings: &mut Findings) {
        let was_counted = |claim: &Claim| {
            self.stored
                .experience
                .entries_named(self.contract)
                .any(|period| self.stored.holds(&period, claim))
        };
        let touched: HashSet<_> =
            ledger.touched.iter().map(|claim| (claim.line, &claim.details.id)).collect();
        for claim in ledger.named.values().flatten().chain(&ledger.unnamed) {
            let is_touched = touched.contains(&(claim.line, &claim.details.id));
            if self.period_holding(claim).is_none() && (is_touched || was_counted(claim)) {
                findings.in_no_period.add(|| describe(claim));
            }
        }
    }

    /// All the contract's claims once the change is made.
    pub fn claims_after<'b: 'a>(
        &self,
        items: &ContractItems<'b>,
        findings: &mut Findings<'b>,
    ) -> Vec<Claim<'a>> {
        let contract = self.contract;
        if self.new.experience.find(contract).is_none() && self.stored.claims.find(contract).is_none() {
            let places_of_claims = items.claims.iter().map(|sent| sent.place);
            let places_of_removals = items.removals.iter().map(|removal| removal.place);
            for place in places_of_claims.chain(places_of_removals) {
                let problem = format!("there is no contract {contract}; a new one needs a period");
                findings.faults.add(place.of("contract"), problem);
            }
            return Vec::new();
        }
        check_each_is_named_once(items, findings);

        let mut ledger = Ledger::of(self.stored.claims.claims_of(contract).map(|claim| self.aligned(claim)));
        for removal in &items.removals {
            ledger.remove(removal, findings);
        }
        let periods = self.new.experience.entries_named(contract);
        let early_periods: Vec<Entry> =
            periods.filter(|period| self.predates_loss_run(period, items)).collect();
        for sent in &items.claims {
            let mut claim = self.valued(sent, findings);
            claim.details.predates_loss_run =
                early_periods.iter().any(|period| self.new.holds(period, &claim));
            ledger.put(claim, sent.place, findings);
        }
        self.note_claims_not_counted(&ledger, findings);
        self.note_claims_in_no_period(&ledger, findings);
        ledger.named.into_values().flatten().chain(ledger.unnamed).collect()
    }
}
