use std::vec::Vec;

use rand::Rng;

use crate::model::ModelView;
use crate::model::example::{Example, memory};
use crate::numeric::arena::Arena;
use crate::rules::{Limits, Rule, Rules};

const N: usize = 8;

/// The limits at a random node, with its variables that are in and those that are free, as bits.
fn node(example: &mut Example, model: &ModelView<'_, f64>) -> (Limits<'static, f64>, u32, u32) {
    let memory = memory(Limits::EXTENT.len::<f64>(model.dimensions()));
    let mut limits = Limits::new(model.dimensions(), &mut Arena(memory));
    limits.reset(model);
    let (mut on, mut free) = (0, 0);
    let members = || {
        model
            .members
            .iter()
            .map(|&j| (usize::from(j), usize::from(model.set_of[usize::from(j)])))
    };
    for (j, set) in members() {
        let has_room = limits.rooms.left_in(model, set) > 0;
        assert_eq!(has_room, example.allows(on | 1 << j));
        if has_room && example.rng.random_bool(0.15) {
            limits.close(set, j);
            limits.rooms.take(model, set);
            on |= 1 << j;
        }
    }
    for (j, set) in members().filter(|(j, _)| on >> j & 1 == 0) {
        if limits.rooms.left_in(model, set) == 0 || example.rng.random_bool(0.1) {
            limits.close(set, j);
        } else {
            free |= 1 << j;
        }
    }
    (limits, on, free)
}

#[test]
fn the_choice_and_its_margins_match_brute_force() {
    for seed in 0..400 {
        let mut example = Example::draw(N, 0, seed);
        let model = example.instance().model;
        let (mut limits, on, free) = node(&mut example, &model);
        let picks = (0..1 << N).filter(|picks| picks & !free == 0 && example.allows(on | picks));
        let picks: Vec<u32> = picks.collect();
        // Each choice starts from the order that the last one left. Whole gains tie, and sum exactly.
        for _ in 0..4 {
            let gains = [(); N].map(|()| f64::from(example.rng.random_range(-3..=9)));
            let total = |picks: u32| {
                (0..N)
                    .map(|j| gains[j] * f64::from(picks >> j & 1))
                    .sum::<f64>()
            };
            let best_among = |keep: &dyn Fn(u32) -> bool| {
                let kept = picks.iter().copied().filter(|&picks| keep(picks));
                kept.map(total).fold(f64::MIN, f64::max)
            };
            let best = best_among(&|_| true);
            assert_eq!(limits.choose(&model, &gains), best, "seed {seed}");
            let chosen = limits.chosen().iter().map(|j| 1 << j).sum();
            assert!(
                picks.contains(&chosen) && total(chosen) == best,
                "seed {seed}"
            );
            for j in (0..N).filter(|j| free >> j & 1 == 1) {
                let without = best - best_among(&|picks| picks >> j & 1 == 0);
                let with = best - best_among(&|picks| picks >> j & 1 == 1);
                let [weakest, _] = limits.thresholds(&model, model.set_of[j].into());
                assert_eq!(limits.margin(&model, j, &gains), without, "seed {seed}");
                // For a variable that gains nothing, the price of forcing it in may be too low.
                let forced = (weakest - gains[j]).max(0.0);
                assert!(
                    forced == with || (gains[j] <= 0.0 && forced < with),
                    "seed {seed}"
                );
            }
        }
    }
}

#[test]
fn a_point_obeys_the_limits_exactly_when_its_support_is_allowed() {
    for seed in 0..200 {
        let example = Example::draw(N, 0, seed);
        let instance = example.instance();
        for support in 0..1u32 << N {
            let point: [f64; N] = core::array::from_fn(|j| f64::from(support >> j & 1));
            assert_eq!(
                Rules::allows(&instance, &point),
                example.allows(support),
                "seed {seed}"
            );
        }
    }
}
