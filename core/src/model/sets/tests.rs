use std::vec::Vec;

use crate::model::example::Example;
use crate::model::{EXEMPT, ModelView};

const N: usize = 7;

/// Whether the stored forest allows the variables whose bits are set in `support`.
fn forest_allows(model: &ModelView<'_, f64>, support: u32) -> bool {
    let own_sets = || {
        let on = (0..N).filter(|&j| support >> j & 1 == 1 && model.set_of[j] != EXEMPT);
        on.map(|j| usize::from(model.set_of[j]))
    };
    let count = |set| {
        own_sets()
            .filter(|&own| model.chain(own).any(|around| around == set))
            .count()
    };
    own_sets().filter(|&set| model.is_counted(set)).count() <= model.s
        && (0..model.sets).all(|set| count(set) <= model.set_limit[set].into())
}

#[test]
fn the_forest_allows_exactly_the_supports_that_the_limits_do() {
    for seed in 0..500 {
        let example = Example::draw(N, 0, seed);
        let model = example.instance().model;
        for support in 0..1 << N {
            assert_eq!(
                forest_allows(&model, support),
                example.allows(support),
                "seed {seed}"
            );
        }
    }
}

#[test]
fn each_set_comes_straight_after_those_inside_it() {
    let mut deepest = 0;
    for seed in 0..500 {
        let model = Example::draw(N, 0, seed).instance().model;
        assert!(model.lists_are_consistent(), "seed {seed}");
        for (set, span) in model.spans() {
            let is_inside = |&j: &u16| {
                model
                    .chain(model.set_of[usize::from(j)].into())
                    .any(|around| around == set)
            };
            let expected: Vec<u16> = model.members.iter().copied().filter(is_inside).collect();
            assert_eq!(model.with_inner_sets(set, span), expected, "seed {seed}");
            deepest = deepest.max(model.chain(set).count());
        }
    }
    assert!(deepest >= 3);
}
