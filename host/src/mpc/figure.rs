//! The picture of a simulation: a column of panels for each run, on shared scales.

use super::closed_loop::Run;
use super::plant::{Bounds, Plant};
use super::report;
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
    Figure {
        title: format!("{title} (dashed: bounds, dotted: reference)"),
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
    let steps = run.samples.len();
    let time = |step: usize| step as f64 * plant.dt.unwrap_or(1.0);
    let unlabelled = |colour, mark, points| Series {
        label: String::new(),
        colour,
        mark,
        points,
    };
    let held = |value: &dyn Fn(usize) -> f64| {
        (0..steps)
            .flat_map(|step| [(time(step), value(step)), (time(step + 1), value(step))])
            .collect()
    };
    let reference = |i: usize| {
        unlabelled(
            i,
            Mark::Dotted,
            corners(held(&|step| plant.reference_at(step)[i])),
        )
    };
    let with_bounds = |curve: Series, bounds: &Bounds| {
        // A bound far from the curve would flatten it.
        let reach = 10.0
            * curve
                .points
                .iter()
                .map(|point| point.1.abs())
                .fold(0.0, f64::max);
        let near = [bounds.lower[curve.colour], bounds.upper[curve.colour]]
            .into_iter()
            .filter(|bound| bound.abs() <= reach);
        let mut series: Vec<_> = near
            .map(|bound| {
                unlabelled(
                    curve.colour,
                    Mark::Dashed,
                    vec![(0.0, bound), (time(steps), bound)],
                )
            })
            .collect();
        series.push(curve);
        series
    };
    let curve = |i: usize, name: &String, value: &dyn Fn(&[f64]) -> f64| Series {
        label: name.clone(),
        colour: i,
        mark: Mark::Line,
        points: run
            .states()
            .enumerate()
            .map(|(step, state)| (time(step), value(state)))
            .collect(),
    };

    let outputs = plant.output_names.iter().enumerate().map(|(i, name)| {
        vec![
            reference(i),
            curve(i, name, &|state| {
                plant
                    .stage
                    .output
                    .row(i)
                    .iter()
                    .zip(state)
                    .map(|(c, x)| c * x)
                    .sum()
            }),
        ]
    });
    let states = plant.state_names.iter().enumerate().map(|(i, name)| {
        let tracked = plant.output_names.is_empty()
            && plant.references.iter().any(|(_, value)| value[i] != 0.0);
        tracked
            .then(|| reference(i))
            .into_iter()
            .chain(with_bounds(curve(i, name, &|state| state[i]), &plant.x))
            .collect()
    });
    let inputs = plant.input_names.iter().enumerate().flat_map(|(i, name)| {
        with_bounds(
            Series {
                label: name.clone(),
                colour: i,
                mark: Mark::Line,
                points: corners(held(&|step| run.samples[step].input[i])),
            },
            &plant.u,
        )
    });
    let lanes = (0..plant.inputs()).map(|i| {
        let on = (0..steps).filter(|&step| run.samples[step].input[i] != 0.0);
        unlabelled(
            i,
            Mark::Boxes,
            on.flat_map(|step| {
                [
                    (time(step), 0.3 - i as f64),
                    (time(step + 1), -0.3 - i as f64),
                ]
            })
            .collect(),
        )
    });

    let mut panels = grouped("outputs", outputs.collect());
    panels.extend(grouped("states", states.collect()));
    panels.push(Panel {
        title: "inputs".to_owned(),
        series: inputs.collect(),
        ..Panel::default()
    });
    panels.push(Panel {
        title: format!(
            "{} actuations, cost {}",
            report::actuations(run),
            significant(report::cost(plant, run), 4)
        ),
        x_label: if plant.dt.is_some() { "time" } else { "step" }.to_owned(),
        lanes: plant.input_names.clone(),
        // Lone corners draw nothing, and stretch the time axis over the whole run.
        series: [0, steps]
            .map(|step| unlabelled(0, Mark::Boxes, vec![(time(step), 0.0)]))
            .into_iter()
            .chain(lanes)
            .collect(),
        ..Panel::default()
    });
    panels
        .iter_mut()
        .for_each(|panel| panel.title = format!("{heading}: {}", panel.title));
    panels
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
