//! Leja nodes, each in time proportional to the number of nodes before it.
//!
//! Every gap keeps the value and slope of `W` at one point, which a new node updates in constant
//! time. They bound the gap's maximum, and only gaps whose bound reaches the best value are
//! searched. A search starts afresh, so the bounds decide the cost and never the result.

use super::lagrange::{Gap, log_product, log_product_derivatives};
use super::search::{Candidate, best, map_gaps};
use crate::Result;

/// Covers the tolerance for ties and the rounding errors that updates gather.
const SAFETY: f64 = 1.0 + 1e-8;

#[derive(Clone)]
struct GapProbe {
    gap: Gap,
    at: f64,
    /// `W(at)`.
    value: f64,
    /// The derivative of `log W`.
    slope: f64,
}

impl GapProbe {
    fn new(gap: Gap, at: f64, nodes: &[f64]) -> Self {
        Self {
            gap,
            at,
            value: libm::exp(log_product(nodes, at)),
            slope: log_product_derivatives(nodes, at).0,
        }
    }

    fn centered(gap: Gap, nodes: &[f64]) -> Self {
        let at = gap.free_end.unwrap_or(0.5 * (gap.low + gap.high));
        Self::new(gap, at, nodes)
    }

    /// Whether the gap's maximum is certainly under `level`.
    fn stays_under(&self, level: f64) -> bool {
        // The gap's two ends alone give (log W)'' <= -8 / width², so log W gains at most this.
        let reach = 0.25 * self.slope * (self.gap.high - self.gap.low);
        let gain = reach * reach;
        // exp(gain) <= 1 / (1 - gain). A value that has underflowed proves nothing.
        self.value.is_normal() && self.value * SAFETY < level * (1.0 - gain)
    }
}

/// One probe per gap.
#[derive(Clone)]
pub(super) struct Probes {
    probes: Vec<GapProbe>,
}

impl Probes {
    /// For one or more distinct nodes.
    pub(super) fn new(nodes: &[f64]) -> Result<Self> {
        let mut sorted = nodes.to_vec();
        sorted.sort_unstable_by(f64::total_cmp);
        let gaps = Gap::all(&sorted);
        let probes = map_gaps(gaps.len(), |i| GapProbe::centered(gaps[i], nodes))?;
        Ok(Self { probes })
    }

    /// Appends the next node to `nodes`, for which the probes were made.
    pub(super) fn push_next(&mut self, nodes: &mut Vec<f64>) -> Result<()> {
        let values = self.probes.iter().map(|probe| probe.value);
        let mut level = values.filter(|value| value.is_finite()).fold(0.0, f64::max);
        let (mut searched, mut peaks) = (Vec::new(), Vec::<Candidate>::new());
        for (position, probe) in self.probes.iter_mut().enumerate() {
            if !probe.stays_under(level) {
                let peak = probe.gap.product_peak(nodes);
                (probe.at, probe.slope) = (peak.at, 0.0);
                probe.value = libm::exp(peak.score);
                level = level.max(probe.value);
                searched.push(position);
                peaks.push(peak);
            }
        }
        let winner = best(&peaks)?;
        let node = peaks[winner].at;
        let gap = self.probes.swap_remove(searched[winner]).gap;
        nodes.push(node);
        for probe in &mut self.probes {
            probe.value *= 2.0 * (probe.at - node).abs();
            probe.slope += 1.0 / (probe.at - node);
        }
        for (low, high) in [(gap.low, node), (node, gap.high)] {
            if low < high {
                let part = Gap {
                    low,
                    high,
                    free_end: None,
                };
                self.probes.push(GapProbe::centered(part, nodes));
            }
        }
        Ok(())
    }
}
