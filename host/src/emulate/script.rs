//! A run on the host, as the calls and numbers that repeat it on the chip.

use std::fs;
use std::path::Path;

use cardqp::Real;

use super::NAME;
use crate::codegen::Subject;
use crate::engine::{Engine, SolveOptions};
use crate::error::Result;
use crate::memory::narrow;
use crate::monitor::Monitor;
use crate::mpc::closed_loop;
use crate::mpc::controller::Controller;
use crate::mpc::plant::Plant;
use crate::problem::ProblemFile;
use crate::tool::go_on;

pub struct Script<T> {
    /// The body of the harness's `step(given, answer)`.
    step: String,
    /// What each step is given, one after the other.
    given: Vec<T>,
    answer_len: usize,
    /// What each step gave on the host. A solve that found no point has none.
    pub answers: Vec<Option<Vec<T>>>,
    /// Why there are fewer steps than were asked for.
    pub cut_short: Option<String>,
}

/// Where each of a step's vectors lies in `given`, in C. An empty one is nowhere.
fn places(vectors: &[Vec<f64>]) -> Vec<Option<String>> {
    let mut end = 0;
    let place = |vector: &Vec<f64>| {
        end += vector.len();
        (!vector.is_empty()).then(|| format!("given + {}", end - vector.len()))
    };
    vectors.iter().map(place).collect()
}

/// How many matrices `set_model` gets at `time`, then A, B and Bd in lists whose lengths never change.
fn models(plant: &Plant, time: usize) -> [Vec<f64>; 4] {
    let Some(first) = plant.model_forecast(0) else {
        return Default::default();
    };
    let mut now = plant.model_forecast(time).unwrap_or_default();
    let count = now[0].len() / plant.own_states().pow(2);
    for (list, longest) in now.iter_mut().zip(first) {
        list.resize(longest.len(), 0.0);
    }
    let [a, b, bd] = now;
    [vec![count as f64], a, b, bd]
}

/// The calls of one sample, given the places of [`models`] and then those of the signals.
fn sample_calls(places: &[Option<String>]) -> String {
    let (models, signals) = places.split_at(4);
    let signals: Vec<_> = signals.iter().flatten().map(String::as_str).collect();
    let step = format!("return {NAME}_step({}, answer);", signals.join(", "));
    if models[0].is_none() {
        return step;
    }
    let [a, b, bd] = [1, 2, 3].map(|at| models[at].as_deref().unwrap_or("NULL"));
    format!(
        "const size_t count = (size_t)given[0];\n\
         if (count > 0 && {NAME}_set_model({a}, {b}, {bd}, count) != CARDQP_OK) return -CARDQP_ERROR_OTHER;\n{step}"
    )
}

impl<T: Real> Script<T> {
    pub fn record(
        subject: &Subject,
        options: &SolveOptions,
        steps: Option<usize>,
        monitor: &mut dyn Monitor,
    ) -> Result<Self> {
        let script = match subject {
            Subject::Plant(plant) => Self::of_plant(plant, options, steps, monitor),
            Subject::Problem(problem) => Self::of_problem(problem, options, steps, monitor),
        };
        go_on(monitor)?;
        script
    }

    fn of_plant(
        plant: &Plant,
        options: &SolveOptions,
        steps: Option<usize>,
        monitor: &mut dyn Monitor,
    ) -> Result<Self> {
        let steps = steps.unwrap_or_else(|| closed_loop::default_steps(plant));
        let (mut given, mut answers, mut step) = (Vec::new(), Vec::new(), String::new());
        let controller = &mut Controller::new(plant, options)?;
        let run = closed_loop::stream(controller, plant, steps, monitor, |time, sample, _| {
            let mut vectors = models(plant, time).to_vec();
            vectors.push(sample.measurement);
            vectors.extend(plant.forecast(time));
            vectors.push(plant.bound_forecast(time));
            if time == 0 {
                step = sample_calls(&places(&vectors));
            }
            given.extend(narrow::<T>(&vectors.concat()));
            answers.push(Some(narrow(&sample.step.input)));
            Ok(())
        })?;
        Ok(Self {
            step,
            given,
            answer_len: plant.inputs(),
            answers,
            cut_short: run.cut_short,
        })
    }

    fn of_problem(
        problem: &ProblemFile,
        options: &SolveOptions,
        steps: Option<usize>,
        monitor: &mut dyn Monitor,
    ) -> Result<Self> {
        let (all, first) = (&problem.steps, problem.steps[0].with_history());
        // The generated code starts with the first vectors, and firmware gives only those that change.
        let changes = |&at: &usize| all.iter().any(|step| step.with_history()[at] != first[at]);
        let changing: Vec<_> = (0..first.len()).filter(changes).collect();
        let bits = 8 * size_of::<T>();
        let mut step = format!(
            "cardqp_update_f{bits} update = CARDQP_UPDATE_INIT_F{bits};\nupdate.constant = given;\n"
        );
        let mut place = 1;
        for (key, vector) in changing.iter().map(|&at| first[at]) {
            let len = vector.len();
            step += &format!("update.{key} = given + {place}, update.{key}_len = {len};\n");
            place += len;
        }

        let mut engine = Engine::new(problem, options)?;
        let (mut given, mut answers) = (Vec::new(), Vec::new());
        for vectors in all.iter().take(steps.unwrap_or(usize::MAX)) {
            given.push(T::from_f64(vectors.constant));
            given.extend(
                (changing.iter()).flat_map(|&at| narrow::<T>(vectors.with_history()[at].1)),
            );
            answers.push(engine.solve(vectors, monitor)?.x.map(|x| narrow(&x)));
        }
        Ok(Self {
            step: step + &format!("return {NAME}_solve(&update, answer);"),
            given,
            answer_len: problem.n,
            answers,
            cut_short: None,
        })
    }

    /// Writes the two files that the harness takes.
    pub fn write(&self, folder: &Path) -> Result<()> {
        let given_len = self.given.len() / self.answers.len().max(1);
        let header = format!(
            "enum {{ GIVEN = {given_len}, ANSWERS = {} }};\n\
             static int32_t step(const {NAME}_real *given, {NAME}_real *answer) {{\n{}\n}}\n",
            self.answer_len, self.step
        );
        fs::write(folder.join("script.h"), header)?;
        let bytes: &[u8] = bytemuck::cast_slice(&self.given);
        Ok(fs::write(folder.join("samples"), bytes)?)
    }

    /// Whether the chip's bits are the host's answer. The sign of a zero means nothing.
    pub fn is_answer(&self, step: usize, bits: &[u64]) -> bool {
        let number = |&bits: &u64| match size_of::<T>() {
            4 => f32::from_bits(bits as u32).into(),
            _ => f64::from_bits(bits),
        };
        let same =
            |answer: &Vec<T>| (bits.iter().map(number)).eq(answer.iter().map(|x| x.to_f64()));
        self.answers[step].as_ref().is_none_or(same)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::monitor::Unwatched;

    #[test]
    fn an_answer_that_is_one_bit_off_differs() {
        let file = r#"{"Q": [[1, 0], [0, 1]], "c": [-2, 4], "s": 1}"#;
        let subject = Subject::from_problem(ProblemFile::from_reader(file.as_bytes()).unwrap());
        let script =
            Script::<f64>::record(&subject, &SolveOptions::default(), None, &mut Unwatched);
        let script = script.unwrap();
        let best = script.answers[0].as_ref().unwrap()[1];
        assert!((best + 2.0).abs() < 1e-14, "{best}");
        let best = best.to_bits();
        assert!(script.is_answer(0, &[0, best]));
        assert!(!script.is_answer(0, &[0, best + 1]) && !script.is_answer(0, &[0]));
    }
}
