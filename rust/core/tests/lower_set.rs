//! Lower sets and their growth, against dense brute force.

use std::collections::BTreeSet;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use quasigrid::adapt::{Step, Strategy as Method, grow};
use quasigrid::index::{Entry, Levels, LowerSet, Shape, Space};
use quasigrid::input::Input;
use quasigrid::nodes::Rule;
use quasigrid::{Axis, Grid};

const INPUTS: usize = 4;
const SIDE: usize = 5;
type Dense = [usize; INPUTS];

fn cube() -> impl Iterator<Item = Dense> {
    (0..SIDE.pow(INPUTS as u32)).map(|n| std::array::from_fn(|k| n / SIDE.pow(k as u32) % SIDE))
}

fn sparse(index: Dense) -> Vec<Entry> {
    let entries = index
        .into_iter()
        .enumerate()
        .filter(|&(_, degree)| degree > 0);
    entries
        .map(|(input, degree)| Entry::new(input, degree))
        .collect()
}

fn dense(index: &[Entry]) -> Dense {
    let mut degrees = [0; INPUTS];
    index
        .iter()
        .for_each(|entry| degrees[entry.input()] = entry.degree());
    degrees
}

fn is_below(lower: Dense, upper: Dense) -> bool {
    lower.iter().zip(upper).all(|(&a, b)| a <= b)
}

fn closure(corners: &[Dense]) -> LowerSet {
    let mut set = LowerSet::new(INPUTS).unwrap();
    corners
        .iter()
        .for_each(|&corner| set.insert_closed(&sparse(corner)).unwrap());
    set
}

fn corners() -> impl Strategy<Value = Vec<Dense>> {
    prop::collection::vec(prop::array::uniform4(0..SIDE), 1..5)
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 64,
        rng_seed: RngSeed::Fixed(2),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_closure_holds_just_what_is_below_its_corners(corners in corners()) {
        let set = closure(&corners);
        for index in cube() {
            let expected = corners.iter().any(|&corner| is_below(index, corner));
            let found = set.find(&sparse(index)).map(|id| dense(set.index(id)));
            prop_assert_eq!(found, expected.then_some(index));
        }
        for id in 0..set.len() {
            for (entry, &lower) in set.index(id).iter().zip(set.below(id)) {
                let mut expected = dense(set.index(id));
                expected[entry.input()] -= 1;
                prop_assert_eq!(dense(set.index(lower as usize)), expected);
                prop_assert!((lower as usize) < id);
            }
        }
    }

    #[test]
    fn a_listed_space_has_the_links_of_one_inserted_index_by_index(
        alpha in prop::collection::vec(1.0..3.0, INPUTS), level in 0.0..6.0,
        rule in prop::sample::select(vec!["leja", "clenshaw-curtis", "leja-odd"]),
    ) {
        let axis = Axis::new(Input::range(0.0, 1.0).unwrap(), Rule::named(rule).unwrap()).unwrap();
        let axes = vec![axis; INPUTS];
        let levels = Levels::new(&axes, &[usize::MAX; INPUTS]).unwrap();
        let mut listed = Space { shape: Shape::TotalDegree, level, alpha }.cover(levels).unwrap();
        let mut inserted = LowerSet::new(INPUTS).unwrap();
        for id in 1..listed.len() {
            prop_assert_eq!(inserted.insert(listed.index(id)), Ok(id));
            prop_assert_eq!(inserted.below(id), listed.below(id));
            prop_assert_eq!(listed.find(listed.index(id)), Some(id));
        }
        let next = [Entry::new(0, listed.max_degrees()[0] + 1)];
        prop_assert_eq!(listed.insert(&next), inserted.insert(&next));
        prop_assert!(listed.insert(&next).is_err());
    }

    #[test]
    fn a_lower_part_drops_everything_above_a_gap(corners in corners(), pick in 0..1000usize) {
        let set = closure(&corners);
        prop_assume!(set.len() > 1);
        let gap = 1 + pick % (set.len() - 1);
        let wanted: Vec<bool> = (0..set.len()).map(|id| id != gap).collect();
        let (part, ids) = set.lower_part(&wanted).unwrap();
        let is_kept = |&id: &usize| !is_below(dense(set.index(gap)), dense(set.index(id)));
        prop_assert_eq!(&ids, &(0..set.len()).filter(is_kept).collect::<Vec<_>>());
        prop_assert!(part.iter().eq(ids.iter().map(|&id| set.index(id))));
    }

    #[test]
    fn blind_growth_takes_the_lowest_total_degrees(corners in corners(), wanted in 1..300usize) {
        let axis = Axis::new(Input::range(0.0, 1.0).unwrap(), Rule::named("leja").unwrap()).unwrap();
        let grid = Grid::new(vec![axis; INPUTS], closure(&corners)).unwrap();
        let step = Step { wanted, room: usize::MAX, max_degrees: &[SIDE - 1; INPUTS] };
        let grown = grow(&grid, None, Method::Auto, step).unwrap();

        let total = |index: Dense| index.iter().sum::<usize>();
        let before: BTreeSet<Dense> = grid.set().iter().map(dense).collect();
        let mut expected: Vec<usize> = cube().filter(|index| !before.contains(index)).map(total).collect();
        expected.sort_unstable();
        expected.truncate(wanted);
        let added: Vec<usize> = grown.set().iter().skip(before.len()).map(dense).map(total).collect();
        prop_assert_eq!(added, expected);
    }
}

#[test]
fn a_refused_index_leaves_the_set_as_it_was() {
    let mut set = closure(&[[1, 0, 0, 0]]);
    let unsorted = vec![Entry::new(1, 1), Entry::new(0, 1)];
    for index in [
        sparse([1, 0, 0, 0]),
        sparse([1, 1, 0, 0]),
        unsorted,
        vec![Entry::new(9, 1)],
    ] {
        assert!(set.insert(&index).is_err());
    }
    assert_eq!(set.insert(&sparse([2, 0, 0, 0])), Ok(2));
    assert_eq!(set.below(2), [1]);
}
