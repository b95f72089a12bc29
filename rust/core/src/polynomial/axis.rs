//! One input's nodes and Newton basis.

use crate::base::require;
use crate::input::Input;
use crate::interrupt::Pacer;
use crate::limits::MAX_DEGREE;
use crate::nodes::Rule;
use crate::{Error, Result};

/// An input, its rule, and the nodes in use so far, in the input's canonical coordinate.
///
/// The Newton basis is `h[0] = 1`, `h[j + 1](t) = h[j](t) * (t - nodes[j]) * scales[j]`. The
/// scales make each `h[j]` equal 1 at node `j`, so its coefficient is the paper's surplus and
/// the products neither overflow nor underflow.
#[derive(Clone, Debug)]
pub struct Axis {
    input: Input,
    rule: Rule,
    nodes: Vec<f64>,
    scales: Vec<f64>,
}

impl Axis {
    /// An axis with its first node.
    pub fn new(input: Input, rule: Rule) -> Result<Self> {
        let first = input.extend_nodes(&rule, &[], 1)?;
        Self::with_nodes(input, rule, &first)
    }

    /// The same with Leja's rule, which the crate takes wherever the user has no say.
    pub(crate) fn leja(input: &Input) -> Result<Self> {
        Self::new(input.clone(), Rule::named("leja")?)
    }

    /// An axis that starts with stored nodes, whatever its rule would choose.
    pub fn with_nodes(input: Input, rule: Rule, nodes: &[f64]) -> Result<Self> {
        require!(
            (1..=MAX_DEGREE + 1).contains(&nodes.len()) && nodes.iter().all(|t| t.is_finite()),
            "an axis needs between 1 and {} finite nodes",
            MAX_DEGREE + 1
        );
        let mut axis = Self {
            input,
            rule,
            nodes: vec![nodes[0]],
            scales: Vec::new(),
        };
        axis.append(&nodes[1..])?;
        Ok(axis)
    }

    /// Makes sure that the nodes up to `degree` are there.
    pub fn extend_to(&mut self, degree: usize) -> Result<()> {
        if degree < self.nodes.len() {
            return Ok(());
        }
        if degree > self.max_degree() {
            return Err(Error::Limit(format!(
                "degree {degree} is past the limit of {} for this input and rule",
                self.max_degree()
            )));
        }
        let nodes = self
            .input
            .extend_nodes(&self.rule, &self.nodes, degree + 1)?;
        self.append(&nodes[self.nodes.len()..])
    }

    fn append(&mut self, nodes: &[f64]) -> Result<()> {
        let mut pacer = Pacer::default();
        for &node in nodes {
            let last = self.nodes.len() - 1;
            pacer.advance(last)?;
            let top = self.basis(node).last().unwrap_or(1.0);
            let scale = 1.0 / (top * (node - self.nodes[last]));
            require!(
                scale.is_normal(),
                "node {} repeats an earlier node, or lies too close to the earlier ones",
                last + 1
            );
            self.nodes.push(node);
            self.scales.push(scale);
        }
        Ok(())
    }

    /// The same nodes, for the [evened](Input::evened) input.
    pub(super) fn evened(&self) -> Result<Self> {
        let input = self.input.evened()?;
        Ok(Self {
            input,
            ..self.clone()
        })
    }

    /// The input.
    pub fn input(&self) -> &Input {
        &self.input
    }

    /// The rule.
    pub fn rule(&self) -> &Rule {
        &self.rule
    }

    /// The nodes so far; node `j` belongs to degree `j`.
    pub fn nodes(&self) -> &[f64] {
        &self.nodes
    }

    /// The factors of the basis recurrence, one fewer than the nodes.
    pub fn scales(&self) -> &[f64] {
        &self.scales
    }

    /// The highest degree that the input and the rule can reach.
    pub fn max_degree(&self) -> usize {
        self.input.max_degree().min(self.rule.max_nodes() - 1)
    }

    /// How far the node of `degree` lies from the median, where the end of the input's bulk is 1.
    /// It is 0 for a uniform input or a short choice, which is all bulk.
    pub(crate) fn remoteness(&self, degree: usize) -> f64 {
        if self.input.is_uniform() || self.input.cases().is_some() {
            return 0.0;
        }
        let (node, median) = (self.nodes[degree], self.input.bulk_quantile(0.5));
        let end = self.input.bulk_quantile(f64::from(node > median));
        // The median of a long choice may be the end of its bulk too.
        ((node - median) / (end - median))
            .max(0.0)
            .min(f64::MAX.sqrt())
    }

    /// `h[0](t), h[1](t), …`, one value per node.
    pub fn basis(&self, t: f64) -> impl Iterator<Item = f64> {
        let steps = self.nodes.iter().zip(&self.scales);
        std::iter::once(1.0).chain(steps.scan(1.0, move |value, (node, scale)| {
            *value *= (t - node) * scale;
            Some(*value)
        }))
    }
}
