//! The function of each input that an expansion's polynomials are in.

use super::Variables;
use crate::eval::Evaluator;
use crate::input::{Bend, Input, Recurrence, Warp, warped_recurrence};
use crate::{Approximation, Result, memory};

/// An approximation as a function of one warped variable per input. Each keeps its input's range,
/// so it can be given in that input's units.
pub(super) struct Warped {
    /// One per input.
    pub(super) warps: Vec<Warp>,
    /// Without the warps that all its chains share. Only its inputs and its degrees count.
    pub(super) function: Approximation,
    evaluator: Evaluator,
    /// The inputs in which the chains differ. Their variables are taken back through the warp.
    unshared: Vec<usize>,
}

impl Warped {
    pub(super) fn new(function: &Approximation, variables: Variables) -> Result<Self> {
        let inputs = function.inputs();
        let mut own = vec![Vec::new(); inputs.len()];
        for &(input, warp) in function.chains().flat_map(|chain| chain.variables()) {
            own[input].push(warp);
        }
        let (mut warps, mut unshared) = (vec![Warp::Identity; inputs.len()], Vec::new());
        for (k, own) in own.iter().enumerate() {
            let is_kept = variables == Variables::Warped
                && own.iter().all(|&warp| keeps_its_range(&inputs[k], warp));
            if is_kept && let Some(&first) = own.first() {
                warps[k] = first;
                if own.iter().any(|&warp| warp != first) {
                    warps[k] = mean(own);
                    unshared.push(k);
                }
            }
        }
        let function = function.with_variables(inputs.to_vec(), |(k, warp)| {
            let is_shared = warp == warps[k] && !unshared.contains(&k);
            (k, if is_shared { Warp::Identity } else { warp })
        })?;
        Ok(Self {
            evaluator: Evaluator::of(&function)?,
            warps,
            function,
            unshared,
        })
    }

    /// As a function of `other` inputs, of whose coordinates its chains know nothing.
    pub(super) fn under(function: &Approximation, other: &[Input]) -> Result<Self> {
        Ok(Self {
            evaluator: Evaluator::of(function)?,
            warps: vec![Warp::Identity; other.len()],
            function: function.with_variables(other.to_vec(), |same| same)?,
            unshared: Vec::new(),
        })
    }

    /// The outputs at rows of variables.
    pub(super) fn at(&self, points: &[f64]) -> Result<Vec<f64>> {
        let (inputs, mut points) = (self.function.inputs(), memory::copied(points)?);
        for point in points.chunks_exact_mut(inputs.len()) {
            for &k in &self.unshared {
                let t = self.warps[k].inverse(inputs[k].to_canonical(point[k]));
                point[k] = inputs[k].to_user(t.clamp(-1.0, 1.0));
            }
        }
        self.evaluator.at(&points)
    }
}

/// That of the polynomials in `warp` that are orthonormal under the distribution of `input`.
pub(super) fn recurrence(input: &Input, warp: Warp, top: usize) -> Result<Recurrence> {
    match warp {
        Warp::Identity => input.recurrence(top),
        _ => warped_recurrence(warp, top),
    }
}

fn keeps_its_range(input: &Input, warp: Warp) -> bool {
    input.is_uniform()
        && warp.is_smooth()
        && [-1.0, 1.0]
            .iter()
            .all(|&end| (warp.value(end) - end).abs() < 1e-12)
}

/// A warp of [-1, 1] that is not far from any of these.
fn mean(warps: &[Warp]) -> Warp {
    let (mut skew, mut stretch) = (0.0, 0.0);
    for warp in warps {
        let own = match *warp {
            Warp::Mobius(a) => (a, 0.0),
            Warp::Bend(bend) => (bend.skew, bend.stretch),
            _ => (0.0, 0.0),
        };
        skew += own.0.atanh() / warps.len() as f64;
        stretch += own.1.ln_1p() / warps.len() as f64;
    }
    Warp::Bend(Bend::of_range(skew.tanh(), stretch.exp_m1()))
}
