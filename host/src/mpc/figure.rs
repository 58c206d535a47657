//! The picture of a simulation: a column of panels for each run, on shared scales.

use super::closed_loop::Run;
use super::plant::{Guard, Plant, Schedule, Signal};
use super::{report, totals};
use crate::numbers::significant;
use crate::plot::{Figure, Mark, Panel, Series};

/// Up to this many states or outputs get a panel each, since their units differ.
const MAX_SEPARATE: usize = 4;
/// More of them share panels, about so many to each.
const PER_PANEL: usize = 4;

pub fn compare(title: &str, plant: &Plant, run: &Run, dense: Option<&Run>) -> Figure {
    let mut panels = column(
        plant,
        run,
        if dense.is_some() {
            "Sparse"
        } else {
            "Closed loop"
        },
    );
    if let Some(dense) = dense {
        let pairs = panels
            .into_iter()
            .zip(column(plant, dense, "Without sparsity"));
        panels = pairs
            .flat_map(|(left, right)| on_one_scale([left, right]))
            .collect();
    }
    let estimate = plant.observer.as_ref().map_or("", |_| ", faint: estimate");
    let is_shaded = panels.iter().any(|panel| !panel.shaded.is_empty());
    let shade = if is_shaded { ", red: no answer" } else { "" };
    Figure {
        title: format!("{title} (dashed: bounds, dotted: reference{estimate}{shade})"),
        columns: 1 + usize::from(dense.is_some()),
        panels,
    }
}

fn on_one_scale(mut pair: [Panel; 2]) -> [Panel; 2] {
    let heights = || {
        pair.iter()
            .flat_map(|panel| &panel.series)
            .flat_map(|series| &series.points)
            .map(|point| point.1)
    };
    let covers: Vec<_> = [heights().reduce(f64::min), heights().reduce(f64::max)]
        .into_iter()
        .flatten()
        .collect();
    pair.iter_mut()
        .for_each(|panel| panel.y_covers.clone_from(&covers));
    pair
}

fn column(plant: &Plant, run: &Run, heading: &str) -> Vec<Panel> {
    let curves = Curves { plant, run };
    let outputs = (0..plant.outputs())
        .filter(|_| !plant.tracks_states())
        .map(|i| curves.output(i));
    let names = report::actual_state_names(plant);
    let states = names
        .iter()
        .take(plant.actual.own_states)
        .enumerate()
        .map(|(i, name)| curves.state(i, name));
    let mut panels = grouped("outputs", outputs.collect());
    panels.extend(grouped("states", states.collect()));
    panels.push(Panel {
        title: "inputs".to_owned(),
        series: (0..plant.inputs()).flat_map(|j| curves.input(j)).collect(),
        ..Panel::default()
    });
    let loads =
        (0..plant.loads()).map(|i| curves.scheduled(&plant.load_schedule, i, format!("d{i}")));
    let prices = curves.prices();
    let unknown = (0..plant.actual.system.bd.ncols())
        .filter(|&i| i >= plant.loads() || curves.real_load_differs(i))
        .map(|i| Series {
            mark: Mark::Faint,
            ..curves.scheduled(&plant.actual.loads, i, format!("actual d{i}"))
        });
    for (title, series) in [
        ("loads", unknown.chain(loads).collect::<Vec<_>>()),
        ("prices", prices),
    ] {
        panels.extend((!series.is_empty()).then(|| Panel {
            title: title.to_owned(),
            series,
            ..Panel::default()
        }));
    }
    // Lone corners draw nothing, and stretch the time axis over the whole run.
    let ends = [0, run.samples.len()]
        .map(|step| unlabelled(0, Mark::Boxes, vec![(curves.time(step), 0.0)]));
    panels.push(Panel {
        title: format!(
            "{} {}, cost {}",
            run.totals.actuations,
            report::actuation_word(plant),
            significant(run.totals.cost, 4)
        ),
        x_label: if plant.dt.is_some() { "time" } else { "step" }.to_owned(),
        lanes: plant.input_names.clone(),
        series: (ends
            .into_iter()
            .chain((0..plant.inputs()).map(|j| curves.lane(j))))
        .collect(),
        ..Panel::default()
    });
    let unanswered = curves.unanswered();
    for panel in &mut panels {
        panel.title = format!("{heading}: {}", panel.title);
        panel.shaded.clone_from(&unanswered);
    }
    panels
}

fn unlabelled(colour: usize, mark: Mark, points: Vec<(f64, f64)>) -> Series {
    Series {
        label: String::new(),
        colour,
        mark,
        points,
    }
}

/// The series of one run. A signal's index is its colour.
struct Curves<'a> {
    plant: &'a Plant,
    run: &'a Run,
}

impl Curves<'_> {
    fn time(&self, step: usize) -> f64 {
        step as f64 * self.plant.dt.unwrap_or(1.0)
    }

    fn sampled(&self, values: impl Iterator<Item = f64>) -> Vec<(f64, f64)> {
        (values
            .enumerate()
            .map(|(step, value)| (self.time(step), value)))
        .collect()
    }

    fn held(&self, value: impl Fn(usize) -> f64) -> Vec<(f64, f64)> {
        let level = |step| [step, step + 1].map(|end| (self.time(end), value(step)));
        corners((0..self.run.samples.len()).flat_map(level).collect())
    }

    /// None for an output that nothing weighs.
    fn reference(&self, i: usize) -> Option<Series> {
        let plant = self.plant;
        let points = || self.held(|step| plant.references.at(step)[i]);
        (plant.q[(i, i)] > 0.0 || plant.references.uses(i))
            .then(|| unlabelled(i, Mark::Dotted, points()))
    }

    fn scheduled(&self, schedule: &Schedule, i: usize, label: String) -> Series {
        Series {
            label,
            ..unlabelled(i, Mark::Line, self.held(|step| schedule.at(step)[i]))
        }
    }

    /// A curve for each tariff, with the names of the inputs that pay it.
    fn prices(&self) -> Vec<Series> {
        let (plant, mut tariffs) = (self.plant, Vec::<Series>::new());
        for j in (0..plant.prices()).filter(|&j| plant.price_schedule.uses(j)) {
            let own = self.scheduled(&plant.price_schedule, j, plant.input_names[j].clone());
            match tariffs.iter_mut().find(|known| known.points == own.points) {
                Some(known) => known.label += &format!(", {}", own.label),
                None => tariffs.push(own),
            }
        }
        tariffs
    }

    fn real_load_differs(&self, i: usize) -> bool {
        let (real, known) = (&self.plant.actual.loads, &self.plant.load_schedule);
        (0..self.run.samples.len()).any(|step| real.at(step)[i] != known.at(step)[i])
    }

    /// The stretches of time in which the steps had no answer.
    fn unanswered(&self) -> Vec<[f64; 2]> {
        let steps = self.run.steps().enumerate();
        let times: Vec<_> = steps
            .filter_map(|(time, step)| step.is_fallback().then_some(time))
            .collect();
        let stretches = times.chunk_by(|time, next| time + 1 == *next);
        (stretches.map(|times| [times[0], times[0] + times.len()].map(|end| self.time(end))))
            .collect()
    }

    /// The bounds that are near enough not to flatten the curve, and then the curve.
    fn bounded(
        &self,
        i: usize,
        name: &str,
        points: Vec<(f64, f64)>,
        bounds: &[Vec<(f64, f64)>],
    ) -> Vec<Series> {
        let reach = 10.0 * points.iter().map(|point| point.1.abs()).fold(0.0, f64::max);
        let near = (bounds.iter()).flat_map(|side| side.split(|point| point.1.abs() > reach));
        let lines = near.filter(|stretch| !stretch.is_empty()).map(|stretch| {
            // A bound on one sample alone is drawn one sample wide.
            let points = match *stretch {
                [(time, bound)] => [-0.5, 0.5]
                    .map(|way| (time + way * self.time(1), bound))
                    .into(),
                _ => corners(stretch.to_vec()),
            };
            unlabelled(i, Mark::Dashed, points)
        });
        let curve = Series {
            label: name.to_owned(),
            ..unlabelled(i, Mark::Line, points)
        };
        lines.chain([curve]).collect()
    }

    /// Each side of the bounds, at the samples.
    fn guards(&self, i: usize, signal: Signal) -> Vec<Vec<(f64, f64)>> {
        // Then an output is a state.
        let is_meant = |guard: &&Guard| {
            guard.index == i && (guard.signal == signal || self.plant.tracks_states())
        };
        let side = |guard, side: usize| {
            let times = 0..=self.run.samples.len();
            self.sampled(times.map(|time| self.plant.guard_range(guard, time)[side]))
        };
        let guards = self.plant.guards.iter().filter(is_meant);
        guards
            .flat_map(|guard| [side(guard, 0), side(guard, 1)])
            .collect()
    }

    fn output(&self, i: usize) -> Vec<Series> {
        let points = self.sampled(self.run.outputs().map(|output| output[i]));
        let mut series = Vec::from_iter(self.reference(i));
        series.extend(self.bounded(
            i,
            &self.plant.output_names[i],
            points,
            &self.guards(i, Signal::Output),
        ));
        series
    }

    fn state(&self, i: usize, name: &str) -> Vec<Series> {
        let (plant, points) = (
            self.plant,
            self.sampled(self.run.states().map(|state| state[i])),
        );
        if plant.actual.x0.len() != plant.states() {
            return self.bounded(i, name, points, &[]);
        }
        let tracked = plant.tracks_states() && plant.references.uses(i);
        let mut series = Vec::from_iter(tracked.then(|| self.reference(i)).flatten());
        if plant.observer.is_some() {
            let estimates = self.run.steps().map(|step| step.estimate[i]);
            series.push(unlabelled(i, Mark::Faint, self.sampled(estimates)));
        }
        series.extend(self.bounded(i, name, points, &self.guards(i, Signal::State)));
        series
    }

    fn input(&self, j: usize) -> Vec<Series> {
        let points = self.held(|step| self.run.samples[step].step.input[j]);
        self.bounded(
            j,
            &self.plant.input_names[j],
            points,
            &[0, 1].map(|side| self.held(|step| self.plant.input_range(j, step)[side])),
        )
    }

    fn lane(&self, j: usize) -> Series {
        let corners = |step| {
            [
                (self.time(step), 0.3 - j as f64),
                (self.time(step + 1), -0.3 - j as f64),
            ]
        };
        let inputs = || self.run.steps().map(|step| step.input[j]);
        let boxes = (inputs()
            .zip([self.plant.u_last[j]].into_iter().chain(inputs()))
            .enumerate())
        .filter(|&(_, (input, last))| totals::is_active(self.plant, input, last))
        .flat_map(|(step, _)| corners(step));
        unlabelled(j, Mark::Boxes, boxes.collect())
    }
}

/// Drops the inner points of level stretches.
fn corners(points: Vec<(f64, f64)>) -> Vec<(f64, f64)> {
    points
        .chunk_by(|a, b| a.1 == b.1)
        .flat_map(|level| [level[0], level[level.len() - 1]])
        .collect()
}

fn grouped(title: &str, signals: Vec<Vec<Series>>) -> Vec<Panel> {
    if signals.len() > MAX_SEPARATE {
        let panels = signals.len().div_ceil(PER_PANEL).min(MAX_SEPARATE);
        let together = |group: &[Vec<Series>]| Panel {
            title: title.to_owned(),
            series: group.concat(),
            ..Panel::default()
        };
        return signals
            .chunks(signals.len().div_ceil(panels))
            .map(together)
            .collect();
    }
    let alone = |mut series: Vec<Series>| {
        let title = series
            .iter_mut()
            .map(|series| std::mem::take(&mut series.label))
            .collect();
        Panel {
            title,
            series,
            ..Panel::default()
        }
    };
    signals.into_iter().map(alone).collect()
}
