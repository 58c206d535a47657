//! The kinds of problem that the soak draws. A seed gives the same problems on every machine.

mod actuators;
mod awkward;
mod horizon;
mod linear;
mod long;
mod plant;
mod runs;
mod small;

use clap::ValueEnum;
use rand::Rng;
use rand::seq::IndexedRandom;

use self::linear::Pumps;
use crate::case::{Case, generator};
use crate::verdict::Precision;

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub enum Family {
    /// Up to 12 variables, rich in ties and degenerate vertices
    Small,
    /// 10 to 16 variables with a strong diagonal, a limit at each step, bounds and prices
    Horizon,
    /// Several such horizons side by side, with any diagonal: long searches with a known optimum
    Long,
    /// 520 variables with prices
    Wide,
    /// Stable plants with hard, soft and rate bounds, in mixed units
    Stable,
    /// The same with an open loop that grows up to 100,000 times over the horizon
    Unstable,
    /// Nearly parallel rows on unbounded variables
    Parallel,
    /// Shares that must add up, with caps that only just allow it or do not
    Shares,
    /// Nearly equal columns, and a cost that jumps in size
    Collinear,
    /// Fits whose constant nearly cancels the rest of the objective
    Constant,
    /// A singular Q with a tiny ridge
    Ridge,
    /// Data so large or small that products leave the range of the precision
    Overflow,
    /// Up to 5 bounded variables, with a singular or zero Q and no ridge
    Flat,
    /// Up to 12 on/off pumps' steps that fill a tank at a linear price
    Pumps,
    /// The same with up to 48, which may run at any rate
    Schedule,
}

/// The sparsity rules that a family's problems get.
#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub enum Rules {
    /// Limits on disjoint sets, prices and exempt variables
    Plain,
    /// Least magnitudes and nested limits as well
    Actuators,
    /// Least times on and off as well
    Timed,
}

/// Consecutive problems that share their matrices and rules.
pub struct Run {
    pub steps: Vec<Case>,
    /// Points that the problems were built around. Each is checked before it counts as feasible.
    pub planted: Vec<Vec<f64>>,
    /// The least precision that holds the data exactly.
    pub precision: Precision,
    /// How far, relative to its terms, a point may miss a row and still refute a claim.
    pub row_tolerance: f64,
    /// The most work of a solve, where brute force is not the check.
    pub work_limit: u64,
}

/// The steps of a run, and a point that each was built around.
type Planted = (Vec<Case>, Vec<Vec<f64>>);

impl Family {
    /// Whether brute force can find the optimum.
    pub fn is_enumerable(self) -> bool {
        matches!(self, Self::Small | Self::Horizon | Self::Flat | Self::Pumps)
    }

    pub fn draw(self, rules: Rules, seed: u64) -> Run {
        let rng = &mut generator(seed);
        let precision = match seed % 4 {
            3 if !self.is_enumerable() => Precision::Double,
            _ => Precision::Single,
        };
        let (steps, planted) = match self {
            Self::Small => (with_second_step(Case::draw(seed), seed), vec![]),
            Self::Horizon => (horizon::run(rng, -0.7), vec![]),
            Self::Long => {
                let weakest = *[-1.5, -1.5, -2.5, -4.0].choose(rng).unwrap();
                let mut kinds = horizon::run(rng, weakest);
                if rules != Rules::Plain {
                    actuators::add_to_enumerable(rng, &mut kinds);
                }
                kinds.iter_mut().for_each(Case::round_to_single);
                long::horizons(rng, &kinds)
            }
            Self::Wide => long::wide(rng),
            Self::Stable => (plant::run(rng, 1.0), vec![]),
            Self::Unstable => {
                let growth = decades(rng, 0.3, precision.pick(5.0, 2.3));
                (plant::run(rng, growth), vec![])
            }
            Self::Parallel => awkward::parallel_rows(rng, precision),
            Self::Shares => awkward::shares(rng),
            Self::Collinear => (awkward::collinear(rng, precision), vec![]),
            Self::Constant => awkward::large_constant(rng, precision),
            Self::Ridge => awkward::tiny_ridge(rng, precision),
            Self::Overflow => awkward::overflow(rng, precision),
            Self::Flat => (linear::flat(seed), vec![]),
            Self::Pumps => (linear::schedule(rng, Pumps::Few), vec![]),
            Self::Schedule => (linear::schedule(rng, Pumps::Many), vec![]),
        };
        let mut run = Run {
            steps,
            planted,
            precision,
            // Some milliseconds. Cuts wait for 2000 units for each entry of the Hessian.
            work_limit: match self {
                Self::Long => 20_000_000,
                Self::Wide => 200_000_000,
                _ => 2_000_000,
            },
            // A miss moves the optimum by itself divided by the angle between the rows.
            row_tolerance: match self {
                Self::Parallel => precision.pick(0.0, 4.0 * f64::EPSILON),
                // Terms of 1e35 can cancel to an optimum of zero, which any miss would undercut.
                Self::Overflow => 0.0,
                _ => 1e-13,
            },
        };
        match (rules, self) {
            // The blocks of a long problem have their rules already.
            (Rules::Plain, _) | (_, Self::Long) => {}
            (_, Self::Pumps) => actuators::nest_limits(rng, &mut run.steps),
            (_, Self::Flat) => {
                actuators::add_to_enumerable(rng, &mut run.steps);
                linear::bound(&mut run.steps);
            }
            _ if self.is_enumerable() => actuators::add_to_enumerable(rng, &mut run.steps),
            _ => actuators::add_to_large(rng, &mut run),
        }
        if rules == Rules::Timed {
            runs::add(rng, &mut run.steps);
        }
        if precision == Precision::Single {
            run.steps.iter_mut().for_each(Case::round_to_single);
        }
        run
    }

    /// What reports call this family under `rules`.
    pub fn name(self, rules: Rules) -> String {
        let own = self.to_possible_value().expect("no family is hidden");
        match rules {
            Rules::Plain => own.get_name().into(),
            Rules::Actuators => format!("{}+actuators", own.get_name()),
            Rules::Timed => format!("{}+timed", own.get_name()),
        }
    }
}

/// New vectors, so that warm starts pass in and out of feasibility.
fn with_second_step(first: Case, seed: u64) -> Vec<Case> {
    let mut second = first.clone();
    second.redraw_vectors(&mut generator(seed ^ 1 << 63));
    vec![first, second]
}

/// Ten to a power between `least` and `most`.
fn decades(rng: &mut impl Rng, least: f64, most: f64) -> f64 {
    10f64.powf(rng.random_range(least..=most))
}

/// From 20 to 80, and mostly below 40, where more searches end within the work limit.
fn many_variables(rng: &mut impl Rng) -> usize {
    let most = if rng.random_bool(0.7) { 40 } else { 80 };
    rng.random_range(20..=most)
}
