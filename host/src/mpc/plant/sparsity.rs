//! The sparsity rules of a plant.

use serde_json::Value;

use super::timed_bounds::Band;
use super::{Bounds, Plant};
use crate::error::{Locate, Result, bail, ensure};
use crate::formats::document::{self, Object, optional, required};
use crate::problem::Limit;

const KEYS: [&str; 9] = [
    "per_step", "total", "theta", "least", "limits", "exempt", "on", "min_on", "min_off",
];
/// The longest least run or rest, in samples.
const MAX_RUN: usize = u16::MAX as usize;

/// What the rules count, price and hold to a least magnitude.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Counted {
    Inputs,
    Changes,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Sparsity {
    pub on: Counted,
    /// The limits of every step, with `per_step` among them. Any two are nested or apart, and each
    /// can bind.
    pub limits: Vec<Limit>,
    pub total: Option<usize>,
    /// One price for each input; 0 for an exempt one.
    pub theta: Vec<f64>,
    /// One least magnitude for each input.
    pub least: Vec<f64>,
    pub exempt: Vec<usize>,
    /// The least samples that each input stays on once it starts, and off once it stops; 1 for no rule.
    pub min_on: Vec<usize>,
    pub min_off: Vec<usize>,
}

impl Sparsity {
    pub(super) fn none(inputs: usize) -> Self {
        Self {
            on: Counted::Inputs,
            limits: Vec::new(),
            total: None,
            theta: vec![0.0; inputs],
            least: vec![0.0; inputs],
            exempt: Vec::new(),
            min_on: vec![1; inputs],
            min_off: vec![1; inputs],
        }
    }

    pub(super) fn read(file: &Object, inputs: usize) -> Result<Self> {
        let Some(value) = optional(file, "sparsity") else {
            return Ok(Self::none(inputs));
        };
        let table = document::object(value, "sparsity", &KEYS)?;
        let count = |key| {
            (optional(table, key).map(|s| document::count(s, &format!("sparsity.{key}"))))
                .transpose()
        };
        let mut rules = Self {
            on: match optional(table, "on").map(Value::as_str) {
                None | Some(Some("inputs")) => Counted::Inputs,
                Some(Some("changes")) => Counted::Changes,
                Some(_) => bail!("sparsity.on must be \"inputs\" or \"changes\""),
            },
            limits: Vec::new(),
            total: count("total")?,
            theta: not_negative(table, "theta", inputs)?,
            least: not_negative(table, "least", inputs)?,
            exempt: optional(table, "exempt").map_or(Ok(Vec::new()), |list| {
                input_list(list, "sparsity.exempt", inputs)
            })?,
            min_on: samples(table, "min_on", inputs)?,
            min_off: samples(table, "min_off", inputs)?,
        };
        rules.check_runs()?;
        rules.exempt.iter().for_each(|&j| rules.theta[j] = 0.0);
        let mut limits = rules.listed_limits(table)?;
        limits.extend(count("per_step")?.map(|s| Limit {
            indices: rules.countable(),
            s,
        }));
        for limit in limits
            .into_iter()
            .filter(|limit| limit.s < limit.indices.len())
        {
            match (rules.limits.iter_mut()).find(|kept| kept.indices == limit.indices) {
                Some(kept) => kept.s = kept.s.min(limit.s),
                None => rules.limits.push(limit),
            }
        }
        Ok(rules)
    }

    fn check_runs(&self) -> Result<()> {
        for (key, samples) in [("min_on", &self.min_on), ("min_off", &self.min_off)] {
            for j in (0..samples.len()).filter(|&j| samples[j] > 1) {
                ensure!(
                    self.on == Counted::Inputs,
                    "sparsity.{key} needs on = \"inputs\": it says how long an input stays on or off"
                );
                ensure!(
                    self.least[j] > 0.0,
                    "sparsity.{key} is {} for input {j}, which needs a sparsity.least above 0: without one, an input \
                     can be on at no size at all. Give it one, or a {key} of 1",
                    samples[j]
                );
            }
        }
        Ok(())
    }

    /// Whether any input has a least run or rest.
    pub fn has_runs(&self) -> bool {
        (self.min_on.iter().chain(&self.min_off)).any(|&samples| samples > 1)
    }

    fn listed_limits(&self, table: &Object) -> Result<Vec<Limit>> {
        let listed = optional(table, "limits")
            .map_or(Ok(&[][..]), |list| document::list(list, "sparsity.limits"))?;
        let mut limits: Vec<Limit> = Vec::new();
        for (at, limit) in listed.iter().enumerate() {
            let place = format!("sparsity.limits[{at}]");
            let limit = document::object(limit, &place, &["inputs", "s"])?;
            let field = |key| required(limit, key).at(&place);
            let indices = input_list(
                field("inputs")?,
                &format!("{place}.inputs"),
                self.least.len(),
            )?;
            if let Some(j) = indices.iter().find(|j| self.exempt.contains(j)) {
                bail!(
                    "{place} names input {j}, which is exempt and so never counted; take it out of one of them"
                );
            }
            let crosses = |other: &Limit| {
                let shared = indices.iter().filter(|j| other.indices.contains(j)).count();
                shared > 0 && shared < indices.len().min(other.indices.len())
            };
            if let Some(other) = limits.iter().position(crosses) {
                bail!(
                    "{place} and sparsity.limits[{other}] cross: they overlap, and neither lies inside the other"
                );
            }
            let s = document::count(field("s")?, &format!("{place}.s"))?;
            limits.push(Limit { indices, s });
        }
        Ok(limits)
    }

    /// The inputs that are not exempt.
    pub fn countable(&self) -> Vec<usize> {
        (0..self.least.len())
            .filter(|j| !self.exempt.contains(j))
            .collect()
    }

    /// Whether any rule touches input `j`.
    pub fn touches(&self, j: usize) -> bool {
        self.least[j] > 0.0
            || self.theta[j] > 0.0
            || self.limits.iter().any(|limit| limit.indices.contains(&j))
            || (self.total.is_some() && !self.exempt.contains(&j))
    }

    /// Whether any rule touches any input.
    pub fn has_rules(&self) -> bool {
        (0..self.least.len()).any(|j| self.touches(j))
    }

    /// All that limits a single step: `total` does too.
    pub fn step_limits(&self) -> Vec<Limit> {
        let total = self.total.map(|s| Limit {
            indices: self.countable(),
            s,
        });
        let binding = total.filter(|total| total.s < total.indices.len());
        self.limits.iter().cloned().chain(binding).collect()
    }
}

fn not_negative(table: &Object, key: &str, inputs: usize) -> Result<Vec<f64>> {
    let place = format!("sparsity.{key}");
    let values = optional(table, key).map_or(Ok(vec![0.0; inputs]), |value| {
        document::vector_or_scalar(value, &place, inputs)
    })?;
    match values.iter().position(|&value| value < 0.0) {
        Some(j) => bail!(
            "{place} must be 0 or more, but is {} for input {j}",
            values[j]
        ),
        None => Ok(values),
    }
}

fn samples(table: &Object, key: &str, inputs: usize) -> Result<Vec<usize>> {
    let place = format!("sparsity.{key}");
    let given = optional(table, key).map_or(Ok(vec![1.0; inputs]), |value| {
        document::vector_or_scalar(value, &place, inputs)
    })?;
    let whole = |samples: f64| {
        ensure!(
            samples.fract() == 0.0 && (0.0..=MAX_RUN as f64).contains(&samples),
            "{place} counts whole samples, up to {MAX_RUN}, not {samples}; divide a time by dt and round it up"
        );
        Ok((samples as usize).max(1))
    };
    given.into_iter().map(whole).collect()
}

/// Different inputs, in rising order.
fn input_list(value: &Value, place: &str, inputs: usize) -> Result<Vec<usize>> {
    let mut list = document::indices(value, place)?;
    list.sort_unstable();
    if let Some(j) = list.last().filter(|&&j| j >= inputs) {
        bail!("{place} names input {j}, but there are {inputs}, counted from 0");
    }
    if let Some(pair) = list.windows(2).find(|pair| pair[0] == pair[1]) {
        bail!("{place} names input {} twice", pair[0]);
    }
    Ok(list)
}

/// Refuses bounds that break the rules at every state.
pub(super) fn check_bounds(plant: &Plant, inputs: &Band) -> Result<()> {
    if plant.sparsity.on == Counted::Changes {
        return check_step(
            plant,
            &plant.du,
            "du_lower and du_upper",
            plant.blocks.len(),
        );
    }
    // A plan that sees a schedule may meet a row only once.
    let is_brief = plant.preview && inputs.steps() > 1;
    let repeats = if is_brief { 1 } else { plant.blocks.len() };
    (0..inputs.steps()).try_for_each(|time| {
        let keys = format!("{}u_lower and u_upper", inputs.when(time));
        check_step(plant, &inputs.at(time), &keys, repeats)
    })
}

/// `bounds` hold for `repeats` blocks of a plan.
fn check_step(plant: &Plant, bounds: &Bounds, keys: &str, repeats: usize) -> Result<()> {
    let rules = &plant.sparsity;
    let always_on = |among: &[usize]| among.iter().filter(|&&j| bounds.exclude_zero(j)).count();
    let remedy = "For an input that is either off or at least some size, let its bounds include 0 and set sparsity.least";
    for limit in &rules.limits {
        let on = always_on(&limit.indices);
        ensure!(
            on <= limit.s,
            "{keys} keep {on} of the inputs {:?} away from 0, but at most {} may be on in a step. {remedy}",
            limit.indices,
            limit.s
        );
    }
    let on = always_on(&rules.countable()) * repeats;
    if let Some(total) = rules.total.filter(|&total| on > total) {
        bail!(
            "{keys} force {on} non-zeros over the horizon, but sparsity.total is {total}. {remedy}"
        );
    }
    for (j, &least) in rules.least.iter().enumerate() {
        ensure!(
            !bounds.exclude_zero(j) || bounds.upper[j].max(-bounds.lower[j]) >= least,
            "input {j} can take no value: {keys} exclude 0, and sparsity.least, {least}, lies beyond them"
        );
    }
    Ok(())
}
