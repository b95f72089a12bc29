//! The members of choices that too few runs have had. One member says nothing of the next, so no
//! error estimate holds until each has been tried.

use crate::input::Input;

/// The runs that a member needs beside continuous inputs. With fewer, a member that changes the
/// model's shape can pass for one that shifts it.
const RUNS: usize = 3;

/// For each short choice, its position and those members, each as often as it lacks a run.
#[derive(Debug)]
pub(in crate::learn) struct Unseen(Vec<(usize, Vec<f64>)>);

impl Unseen {
    /// The `points` are in the user's units. The input that is the `level` has runs chosen for it.
    pub fn among<'a>(
        inputs: &[Input],
        level: Option<usize>,
        points: impl Iterator<Item = &'a [f64]> + Clone,
    ) -> Self {
        let needed = if inputs.iter().all(Input::is_discrete) {
            1
        } else {
            RUNS
        };
        let of_input = |(k, input): (usize, &Input)| {
            let all = input.cases().filter(|_| Some(k) != level)?.values();
            let runs = |&member: &f64| {
                points
                    .clone()
                    .filter(|point| point[k] == member)
                    .take(needed)
                    .count()
            };
            let counts: Vec<usize> = all.iter().map(runs).collect();
            let round = |had: usize| {
                all.iter()
                    .zip(&counts)
                    .filter(move |(_, count)| **count <= had)
            };
            let members: Vec<f64> = (0..needed)
                .flat_map(round)
                .map(|(&member, _)| member)
                .collect();
            (!members.is_empty()).then_some((k, members))
        };
        Self(inputs.iter().enumerate().filter_map(of_input).collect())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Puts the members into new `points`, row by row, in place of ones that have been had.
    pub fn put_into(&self, points: &mut [f64], inputs: usize) {
        for (k, members) in &self.0 {
            let most_lacking = &members[..members.len().min(points.len() / inputs)];
            let (mut lacking, mut spare) = (most_lacking.to_vec(), Vec::new());
            for x in points.iter_mut().skip(*k).step_by(inputs) {
                match lacking.iter().position(|member| member == x) {
                    Some(place) => _ = lacking.remove(place),
                    None => spare.push(x),
                }
            }
            for (x, member) in spare.into_iter().rev().zip(lacking) {
                *x = member;
            }
        }
    }
}
