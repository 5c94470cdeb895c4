//! The traits that a pricing method implements, and the wrappers that hide a method's own types.

use std::any::Any;
use std::fmt::Debug;
use std::ops::Range;
use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde::{Serialize, Serializer};
use serde_json::{Map, Value};
use utoipa::ToSchema;

use crate::book::Book;
use crate::book::subject::Subject;
use crate::credibility::Observation;
use crate::methods::parts::explanation::Trace;
use crate::methods::parts::findings::Findings;
use crate::methods::parts::needs::{Common, Needs, Rating, Reads};
use crate::methods::parts::reach::Reach;
use crate::methods::parts::sample::{Basis, Sample};
use crate::methods::parts::tree::Tree;
use crate::notices::concern::WarningCode;
use crate::notices::fields_of;
use crate::notices::refusal::{Faults, Refusal, Result};

/// A way to judge a contract's experience. `register!` makes one known to models, fits and the API.
pub trait Method: 'static {
    const NAME: &'static str;
    /// The fields of `Options` that only other methods take.
    const WITHOUT: &'static [&'static str] = &[];

    /// The fields of a model that belong to this method. A field that is not set must not be serialised.
    type Options: Serialize + DeserializeOwned + ToSchema + Debug + Send + Sync;
    /// The stored form. Later releases must read it: add fields only with defaults.
    type Fitted: Fitted + Serialize + DeserializeOwned;

    fn needs(_: &Self::Options, common: &Common) -> Needs {
        Needs::of(common.measure())
    }

    /// The lines that the options name, for a fit that has no book to take them from.
    fn named_lines(_: &Self::Options) -> Option<Vec<String>> {
        None
    }

    /// How the method takes rating factors. Returns `None` if it cannot take any.
    fn rating(_: &Self::Options) -> Option<Rating> {
        None
    }

    /// Names each option that is impossible or would be ignored.
    fn check(options: &Self::Options, common: &Common, faults: &mut Faults);

    fn fit(
        options: &Self::Options,
        sample: &mut Sample,
        common: &Common,
        findings: &mut Findings,
    ) -> Result<Self::Fitted>;

    /// Fits several lines at once. Only a method that sets `Needs::lines_together` has to override this.
    fn fit_together(
        options: &Self::Options,
        samples: &mut [Sample],
        common: &Common,
        findings: &mut Findings,
    ) -> Result<Self::Fitted> {
        let [sample] = samples else {
            return Err(Refusal::invalid("lines", format!("{} fits one line at a time", Self::NAME)));
        };
        Self::fit(options, sample, common, findings)
    }

    /// The models to compare, the plainest first. Empty unless this method chooses among other methods.
    fn candidates(_: &Self::Options, _: &Common, _: &Book) -> Vec<Candidate> {
        Vec::new()
    }
}

/// A method's parameters for one line.
pub trait Fitted: Any + Debug + Send + Sync {
    /// The name under which this kind of fit is stored. The name must never change.
    fn stored_as() -> &'static str
    where
        Self: Sized;

    /// The unbounded risk adjustment. With a trace, the same calculation also records its parts.
    fn price(
        &self,
        basis: &Basis,
        subject: &Subject,
        scratch: &mut Scratch,
        trace: Option<&mut Trace>,
    ) -> Result<f64>;

    /// Prices a run of stored contracts without judgements. NaN marks a contract that does not hold the line.
    /// Returns `None` if the method has no quicker way than calling `price` for each contract.
    fn price_stored(&self, _: &Basis, _: &Book, _contracts: Range<usize>) -> Option<Vec<f64>> {
        None
    }

    fn reads(&self) -> Reads {
        Reads::default()
    }

    /// A copy of this fit that also covers a history's years outside the fit.
    /// Returns `None` if the fit keeps nothing by year, and so can be used as it is.
    fn stretched_over(&self, _: &Reach) -> Option<State> {
        None
    }

    /// Whether the model gives the year's factor, so that stretching the fit over that year assumes nothing.
    fn is_given_a_factor_for(&self, _year: i32) -> bool {
        false
    }

    /// A copy of this fit that predicts `years` further ahead. Returns `None` if the method has no horizon.
    fn further_ahead(&self, _years: i32) -> Option<State> {
        None
    }

    /// False where the error of its factors would need a book with claims, and the fit had none.
    fn knows_its_error(&self) -> bool {
        true
    }

    /// Whether its risk adjustment also corrects the level of the book's expected claims.
    fn holds_level(&self) -> bool {
        false
    }

    /// The classes and groups that the fit prices by. Returns `None` if the method has no such layers.
    fn tree(&self) -> Option<&Tree> {
        None
    }

    /// The portfolio's claims per unit of volume that a risk adjustment of 1 stands for.
    fn portfolio_rate(&self, basis: &Basis) -> f64 {
        basis.rate
    }
}

/// Buffers that pricing reuses from one contract to the next.
#[derive(Default)]
pub struct Scratch {
    pub(crate) observations: [Vec<Observation>; 3],
    pub(crate) credibilities: Vec<f64>,
}

/// One of the models that a choosing method, such as `auto`, compares.
pub struct Candidate {
    pub name: &'static str,
    pub common: Common,
    pub method: Chosen,
    /// The code of a warning that rules this candidate out, however well it scores.
    pub ruled_out_by: Option<WarningCode>,
    /// Whether this candidate wins unless another is clearly better. Answers then name the chooser as its method.
    pub is_default: bool,
}

/// Any method's fit. It is stored as an object with one key.
#[derive(Clone, Debug)]
pub struct State {
    fitted: Arc<dyn Fitted>,
    stored_as: &'static str,
    to_json: fn(&dyn Any) -> serde_json::Result<Value>,
}

impl State {
    pub(super) fn new<F: Fitted + Serialize>(fitted: F) -> Self {
        Self::of(Arc::new(fitted))
    }

    pub fn of<F: Fitted + Serialize>(fitted: Arc<F>) -> Self {
        Self {
            fitted,
            stored_as: F::stored_as(),
            to_json: |fitted| serde_json::to_value(fitted.downcast_ref::<F>()),
        }
    }

    pub fn downcast<F: Fitted>(&self) -> Option<Arc<F>> {
        (self.fitted.clone() as Arc<dyn Any + Send + Sync>).downcast().ok()
    }
}

impl std::ops::Deref for State {
    type Target = dyn Fitted;

    fn deref(&self) -> &dyn Fitted {
        &*self.fitted
    }
}

impl Serialize for State {
    fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        let fields = (self.to_json)(&*self.fitted).map_err(serde::ser::Error::custom)?;
        serializer.collect_map([(self.stored_as, fields)])
    }
}

/// The name of a registered method.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct MethodName(pub(super) &'static str);

impl MethodName {
    pub fn as_str(self) -> &'static str {
        self.0
    }
}

impl std::fmt::Display for MethodName {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str(self.0)
    }
}

/// A method with its options.
pub type Chosen = Arc<dyn WithOptions>;

/// A [`Method`] together with its options, as a trait object that hides their types.
pub trait WithOptions: Debug + Send + Sync {
    fn name(&self) -> MethodName;
    fn options(&self) -> Map<String, Value>;
    fn needs(&self, common: &Common) -> Needs;
    fn named_lines(&self) -> Option<Vec<String>>;
    fn rating(&self) -> Option<Rating>;
    fn check(&self, common: &Common, faults: &mut Faults);
    fn fit(&self, samples: &mut [Sample], common: &Common, findings: &mut Findings) -> Result<State>;
    fn candidates(&self, common: &Common, book: &Book) -> Vec<Candidate>;
}

pub fn chosen<M: Method>(options: M::Options) -> Chosen {
    Arc::new(Typed::<M>(options))
}

struct Typed<M: Method>(M::Options);

impl<M: Method> Debug for Typed<M> {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_tuple(M::NAME).field(&self.0).finish()
    }
}

impl<M: Method> WithOptions for Typed<M> {
    fn name(&self) -> MethodName {
        MethodName(M::NAME)
    }

    fn options(&self) -> Map<String, Value> {
        fields_of(&self.0)
    }

    fn needs(&self, common: &Common) -> Needs {
        M::needs(&self.0, common)
    }

    fn named_lines(&self) -> Option<Vec<String>> {
        M::named_lines(&self.0)
    }

    fn rating(&self) -> Option<Rating> {
        M::rating(&self.0)
    }

    fn check(&self, common: &Common, faults: &mut Faults) {
        M::check(&self.0, common, faults);
    }

    fn fit(&self, samples: &mut [Sample], common: &Common, findings: &mut Findings) -> Result<State> {
        M::fit_together(&self.0, samples, common, findings).map(State::new)
    }

    fn candidates(&self, common: &Common, book: &Book) -> Vec<Candidate> {
        M::candidates(&self.0, common, book)
    }
}
