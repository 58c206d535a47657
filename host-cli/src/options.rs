//! The options that every solving command takes.

use cardqp_host::engine::{Method, Precision, SolveOptions};
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use strum::{EnumMessage, VariantArray};

#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Solver options")]
pub struct SolverArgs {
    /// How to solve
    #[arg(long, value_parser = choice::<Method>(), default_value = "auto", ignore_case = true)]
    method: Method,
    /// br, dp: eigenpairs in the truncated model [default: the least with a tenth of rank one's error]
    #[arg(long, value_name = "K", value_parser = clap::builder::RangedU64ValueParser::<usize>::new().range(1..))]
    rank: Option<usize>,
    /// br, dp: most iterations
    #[arg(long, value_name = "T", value_parser = clap::value_parser!(u32).range(1..))]
    iterations: Option<u32>,
    /// br, dp: how many last iterations give the candidates
    #[arg(long, value_name = "P", value_parser = clap::value_parser!(u32).range(1..))]
    window: Option<u32>,
    /// dp: use the step A / sqrt(t) [default: a step that follows the problem's scale]
    #[arg(long, value_name = "A", value_parser = positive, allow_negative_numbers = true)]
    step: Option<f64>,
    /// The solver's arithmetic
    #[arg(long, value_parser = choice::<Precision>(), default_value = "f64", ignore_case = true)]
    precision: Precision,
    /// Relative gap that counts as optimal [default: 1e-6 in f64, 1e-4 in f32]
    #[arg(long, value_name = "G", value_parser = fraction, allow_negative_numbers = true)]
    gap: Option<f64>,
    /// A distance from the objective to its bound that counts as optimal too
    #[arg(long, value_name = "D", value_parser = not_negative, allow_negative_numbers = true)]
    absolute_gap: Option<f64>,
    /// Most nodes per solve
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    node_limit: Option<u64>,
    /// Most work per solve, in about multiply-adds; the same on every machine
    #[arg(long, value_name = "W", allow_negative_numbers = true)]
    work_limit: Option<u64>,
    /// Most time per solve
    #[arg(long, value_name = "SECONDS", value_parser = not_negative, allow_negative_numbers = true)]
    time_limit: Option<f64>,
    /// Carry nothing but the set-up from one solve to the next
    #[arg(long)]
    cold: bool,
}

impl SolverArgs {
    pub fn options(&self) -> SolveOptions {
        SolveOptions {
            method: self.method,
            rank: self.rank,
            iterations: self.iterations,
            window: self.window,
            step: self.step,
            precision: self.precision,
            gap: self.gap,
            absolute_gap: self.absolute_gap,
            node_limit: self.node_limit,
            work_limit: self.work_limit,
            time_limit: self.time_limit,
            cold: self.cold,
        }
    }
}

/// Parses one of the host's enums, and shows its variants' comments as help.
pub fn choice<T>() -> impl TypedValueParser<Value = T>
where
    T: VariantArray + EnumMessage + Copy + Send + Sync + Into<&'static str>,
    T: std::str::FromStr<Err = strum::ParseError>,
{
    let described = |&variant: &T| match variant.get_documentation() {
        Some(help) => PossibleValue::new(variant.into()).help(help),
        None => PossibleValue::new(variant.into()),
    };
    PossibleValuesParser::new(T::VARIANTS.iter().map(described)).try_map(|word| word.parse::<T>())
}

fn number_where(text: &str, allowed: fn(f64) -> bool, wanted: &str) -> Result<f64, String> {
    let number = text
        .parse()
        .ok()
        .filter(|&number: &f64| number.is_finite() && allowed(number));
    number.ok_or_else(|| format!("it must be a finite number {wanted}"))
}

/// Parses an option that must be above 0.
pub fn positive(text: &str) -> Result<f64, String> {
    number_where(text, |number| number > 0.0, "above 0")
}

/// Parses an option that must be 0 or more.
pub fn not_negative(text: &str) -> Result<f64, String> {
    number_where(text, |number| number >= 0.0, "of 0 or more")
}

/// Parses an option that must be from 0 to 1.
pub fn fraction(text: &str) -> Result<f64, String> {
    number_where(text, |number| (0.0..=1.0).contains(&number), "from 0 to 1")
}
