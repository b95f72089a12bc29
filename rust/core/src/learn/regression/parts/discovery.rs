//! Finding parts without help: from several first labellings of the runs, fit each part and label
//! the runs anew, with ever less smoothing. All parts share one plain prior, so a step is cheap.

use super::labels::{Guess, picked_error, typical};
use crate::Result;
use crate::base::add_scaled;
use crate::input::Input;
use crate::learn::dense::{Cholesky, Matrix, add_gram, dot, product};
use crate::learn::regression::hyper::{Hyper, Layout};
use crate::learn::regression::posterior::Prior;
use crate::learn::regression::variables::Domain;
use crate::learn::tuning::PartTuning;
use crate::polynomial::Pick;

/// A way to see the runs as parts.
#[derive(Clone, Debug)]
pub(super) struct Trial {
    pub pick: Pick,
    pub count: usize,
    pub labels: Vec<usize>,
    /// The typical left-out error.
    pub error: f64,
    guesses: Vec<Guess>,
    steps: usize,
}

pub(super) struct Discovery<'a> {
    /// The prior covariance between the runs, with a mean diagonal of 1.
    kernel: Matrix,
    points: &'a Matrix,
    deviations: Vec<f64>,
    values: &'a [f64],
    /// At each run, the slopes of the regression so far, per standard deviation of each input.
    slopes: &'a Matrix,
    tuning: &'a PartTuning,
}

impl<'a> Discovery<'a> {
    pub fn new(
        inputs: &[Input],
        points: &'a Matrix,
        values: &'a [f64],
        slopes: &'a Matrix,
        tuning: &'a PartTuning,
    ) -> Result<Self> {
        let (runs, width) = (points.rows(), inputs.len());
        let mut hyper = Hyper::start(Layout::new(width, 1, Vec::new()));
        hyper.values[1] += tuning.bendiness;
        let squares: Vec<f64> = (0..width)
            .map(|k| dot(slopes.column(k), slopes.column(k)))
            .collect();
        let largest = squares.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        for (place, square) in hyper.layout.sizes.clone().zip(squares) {
            hyper.values[place] = 1.0 + libm::log(square / largest + 1e-4) / 3.0;
        }
        let prior = Prior::new(Domain::new(inputs)?, &hyper, 2 * runs, 2 * runs)?;
        let features = prior.features(&prior.variables.warp(points)?, 0..runs)?;
        let (mut lower, total) = (Matrix::zeros(runs, runs)?, features.row_squares()?);
        add_gram(
            lower.view_mut(),
            runs as f64 / total.iter().sum::<f64>(),
            features.view(),
        )?;
        Ok(Self {
            kernel: Matrix::from_fn(runs, runs, |i, j| lower[(i.max(j), i.min(j))])?,
            deviations: (0..width).map(|k| prior.domain.deviation(k)).collect(),
            points,
            values,
            slopes,
            tuning,
        })
    }

    /// The best trial, if it is far better than one part under the same prior. The `present` labels
    /// may be a good start.
    pub fn best(&self, present: Option<(usize, Vec<usize>)>) -> Result<Option<Trial>> {
        let mut starts = self.starts();
        starts.extend(present.clone());
        let mut trials = Vec::new();
        for (count, labels) in starts {
            trials.extend(self.improved(Trial::new(count, labels), self.tuning.first_steps)?);
        }
        let mut whole = f64::MAX;
        for steps in [self.tuning.first_steps, self.tuning.steps] {
            if let Some(guesses) =
                self.guesses(&vec![0; self.values.len()], 1, self.smoothing(steps))?
            {
                let pairs = guesses.iter().zip(self.values);
                whole = whole.min(typical(pairs.map(|(guess, value)| guess.means[0] - value)));
            }
        }
        let mut best: [Option<Trial>; 2] = [None, None];
        for count in [2, 3] {
            trials.sort_by(|a, b| a.error.total_cmp(&b.error));
            let hopeful = trials
                .iter()
                .filter(|trial| trial.count == count && trial.error < 2.0 * whole);
            let mut finalists: Vec<Trial> = hopeful.take(self.tuning.finalists).cloned().collect();
            finalists.extend(best[0].iter().flat_map(|two| self.with_third_part(two)));
            for trial in finalists {
                let best = &mut best[count - 2];
                let trial = self.improved(trial, self.tuning.steps)?;
                *best = best
                    .take()
                    .into_iter()
                    .chain(trial)
                    .min_by(|a, b| a.error.total_cmp(&b.error));
            }
        }
        let pairs = present
            .into_iter()
            .chain(best[0].iter().map(|two| (2, two.labels.clone())));
        let jump = self.best_jump(
            pairs
                .filter(|start| start.0 == 2)
                .map(|start| start.1)
                .collect(),
        )?;
        let jump = jump.filter(|jump| jump.error < self.tuning.jump_gain * whole);
        let priced = |trial: &Trial| trial.error * self.tuning.price(trial.pick, trial.count);
        let best = best
            .into_iter()
            .flatten()
            .chain(jump)
            .min_by(|a, b| priced(a).total_cmp(&priced(b)));
        Ok(best.filter(|best| best.error < self.tuning.gain.sqrt() * whole))
    }

    /// The best way to see the runs as two sides of a jump, from these `starts` among others.
    fn best_jump(&self, mut starts: Vec<Vec<usize>>) -> Result<Option<Trial>> {
        let plain = [self.by_level(), self.by_plane()];
        for start in &plain {
            starts.push(self.by_two_planes(start.clone())?);
        }
        starts.extend(plain);
        let mut trials = Vec::new();
        for labels in starts {
            let start = Trial {
                pick: Pick::Switch,
                ..Trial::new(2, labels)
            };
            trials.extend(self.improved(start, self.tuning.steps)?);
        }
        Ok(trials
            .into_iter()
            .min_by(|a, b| a.error.total_cmp(&b.error)))
    }

    /// The low and the high values, split where each lot is most alike.
    fn by_level(&self) -> Vec<usize> {
        let mut level = 0.5;
        for _ in 0..10 {
            let mean = |is_high: bool| {
                let own = || {
                    self.values
                        .iter()
                        .filter(move |&&value| (value > level) == is_high)
                };
                own().sum::<f64>() / own().count().max(1) as f64
            };
            level = (mean(false) + mean(true)) / 2.0;
        }
        self.values
            .iter()
            .map(|&value| usize::from(value > level))
            .collect()
    }

    /// Moves each run to the side whose linear fit is nearer, until none moves. Unlike a part, a
    /// linear fit cannot bend to keep a run that is wrongly its own.
    fn by_two_planes(&self, mut labels: Vec<usize>) -> Result<Vec<usize>> {
        let (runs, width) = (self.points.rows(), self.points.columns() + 1);
        let feature = |i: usize, k: usize| match k {
            0 => 1.0,
            _ => self.points[(i, k - 1)] / self.deviations[k - 1],
        };
        for _ in 0..self.tuning.steps {
            let mut misses = Vec::new();
            for side in 0..2 {
                let own = || (0..runs).filter(|&i| labels[i] == side);
                let gram = |j, k| own().map(|i| feature(i, j) * feature(i, k)).sum::<f64>();
                let gram =
                    Matrix::from_fn(width, width, |j, k| gram(j, k) + 1e-3 * f64::from(j == k))?;
                let moment = |k, _| own().map(|i| feature(i, k) * self.values[i]).sum();
                let mut weights = Matrix::from_fn(width, 1, moment)?;
                let Some(factor) = Cholesky::new(gram)? else {
                    return Ok(labels);
                };
                factor.solve(weights.view_mut())?;
                let fit = |i| {
                    (0..width)
                        .map(|k| weights[(k, 0)] * feature(i, k))
                        .sum::<f64>()
                };
                misses.push(Vec::from_iter(
                    (0..runs).map(|i| (fit(i) - self.values[i]).abs()),
                ));
            }
            let nearer =
                Vec::from_iter((0..runs).map(|i| usize::from(misses[1][i] < misses[0][i])));
            if std::mem::replace(&mut labels, nearer) == labels {
                break;
            }
        }
        Ok(labels)
    }

    /// The sides of the plane across which the regression so far is most unusually steep.
    fn by_plane(&self) -> Vec<usize> {
        let (runs, width) = (self.slopes.rows(), self.slopes.columns());
        let median = |k: usize| {
            *self
                .slopes
                .column(k)
                .to_vec()
                .select_nth_unstable_by(runs / 2, f64::total_cmp)
                .1
        };
        let usual: Vec<f64> = (0..width).map(median).collect();
        let excess = |i: usize| Vec::from_iter((0..width).map(|k| self.slopes[(i, k)] - usual[k]));
        let weights = Vec::from_iter((0..runs).map(excess).map(|row| dot(&row, &row).powi(2)));
        let mut normal = vec![0.0; width];
        (0..runs).for_each(|i| add_scaled(&mut normal, weights[i], &excess(i)));
        let along = |i: usize| {
            (0..width)
                .map(|k| normal[k] * self.points[(i, k)] / self.deviations[k])
                .sum()
        };
        let along: Vec<f64> = (0..runs).map(along).collect();
        let level = dot(&along, &weights) / weights.iter().sum::<f64>();
        along.iter().map(|&x| usize::from(x > level)).collect()
    }

    /// First labellings, each with its number of parts.
    fn starts(&self) -> Vec<(usize, Vec<usize>)> {
        let mut sorted = self.values.to_vec();
        sorted.sort_by(f64::total_cmp);
        let by_value = |edges: &[f64]| {
            let label = |value: &f64| edges.iter().filter(|&edge| value > edge).count();
            (edges.len() + 1, self.values.iter().map(label).collect())
        };
        // A clipped model has one value at many runs.
        let (lowest, highest, third) = (sorted[0], sorted[sorted.len() - 1], sorted.len() / 3);
        let low = if sorted[2] == lowest {
            lowest
        } else {
            sorted[third]
        };
        let high = match sorted[sorted.len() - 3] == highest {
            true => highest.next_down(),
            false => sorted[2 * third],
        };
        let mut starts = vec![by_value(&[low]), by_value(&[high]), by_value(&[low, high])];
        for (count, seed) in (0..self.tuning.starts).flat_map(|seed| [(2, seed), (3, seed)]) {
            starts.push((count, self.clusters(count, seed)));
        }
        starts
    }

    /// Slopes change most where parts meet, so runs with like slopes are likely of one part. The
    /// later seeds take fewer of Lloyd's steps, or all would end alike.
    fn clusters(&self, count: usize, seed: usize) -> Vec<usize> {
        let (runs, width) = (self.slopes.rows(), self.slopes.columns());
        let row = |i: usize| (0..width).map(move |k| self.slopes[(i, k)]);
        let distance = |i: usize, center: &Vec<f64>| -> f64 {
            row(i).zip(center).map(|(a, b)| (a - b) * (a - b)).sum()
        };
        let nearest = |i: usize, centers: &[Vec<f64>]| {
            let each = centers.iter().map(|center| distance(i, center)).enumerate();
            each.min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((0, 0.0))
        };
        let mut centers: Vec<Vec<f64>> = vec![row(7 * seed % runs).collect()];
        while centers.len() < count {
            let some = (0..5).map(|i| (31 * seed + 13 * centers.len() + 5 * i + 1) % runs);
            let far =
                some.max_by(|&a, &b| nearest(a, &centers).1.total_cmp(&nearest(b, &centers).1));
            centers.push(row(far.unwrap_or(0)).collect());
        }
        for _ in 0..if seed < 2 { 8 } else { 1 } {
            let labels: Vec<usize> = (0..runs).map(|i| nearest(i, &centers).0).collect();
            for (part, center) in centers.iter_mut().enumerate() {
                let own = || (0..runs).filter(|&i| labels[i] == part);
                for (k, x) in center.iter_mut().enumerate() {
                    *x = own().map(|i| self.slopes[(i, k)]).sum::<f64>()
                        / own().count().max(1) as f64;
                }
            }
        }
        (0..runs).map(|i| nearest(i, &centers).0).collect()
    }

    /// Gives a third part the runs that lie furthest above their guesses, or furthest below.
    fn with_third_part(&self, two: &Trial) -> [Trial; 2] {
        [1.0, -1.0].map(|sign| {
            let miss = |i: usize| sign * (two.guesses[i].value(two.pick) - self.values[i]);
            let mut order: Vec<usize> = (0..self.values.len()).collect();
            order.sort_by(|&a, &b| miss(a).total_cmp(&miss(b)));
            let mut labels = two.labels.clone();
            let count = (order.len() / 12).max(self.tuning.least_runs);
            order.iter().take(count).for_each(|&run| labels[run] = 2);
            Trial::new(3, labels)
        })
    }

    fn smoothing(&self, step: usize) -> f64 {
        (self.tuning.first_smoothing * self.tuning.cooling.powi(step as i32)).max(1e-9)
    }

    /// The best state of a trial up to this many `steps`. None if a part dies out at once.
    fn improved(&self, mut trial: Trial, steps: usize) -> Result<Option<Trial>> {
        let mut best: Option<Trial> = None;
        while trial.steps < steps {
            let smoothing = self.smoothing(trial.steps);
            let Some(guesses) = self.guesses(&trial.labels, trial.count, smoothing)? else {
                break;
            };
            let picks: &[Pick] = match (trial.pick, trial.count) {
                (Pick::Switch, _) => &[Pick::Switch],
                (_, 2) => &[Pick::Largest, Pick::Smallest],
                _ => &[Pick::Largest, Pick::Smallest, Pick::Median],
            };
            let picks = picks.iter().copied();
            let errors = picks.map(|pick| (pick, picked_error(pick, &guesses, self.values)));
            (trial.pick, trial.error) =
                (errors.min_by(|a, b| a.1.total_cmp(&b.1))).unwrap_or((trial.pick, 0.0));
            let label = |(guess, &value): (&Guess, &f64)| guess.likeliest(trial.pick, value);
            trial.labels = guesses.iter().zip(self.values).map(label).collect();
            (trial.guesses, trial.steps) = (guesses, trial.steps + 1);
            match &best {
                Some(best) if best.error <= trial.error && trial.steps > best.steps + 2 => break,
                Some(best) if best.error <= trial.error => {}
                _ => best = Some(trial.clone()),
            }
        }
        Ok(best)
    }

    /// Each part's guess at each run, without that run. None if a part has too few.
    fn guesses(
        &self,
        labels: &[usize],
        count: usize,
        smoothing: f64,
    ) -> Result<Option<Vec<Guess>>> {
        let mut guesses = vec![Guess::new(count); labels.len()];
        let size = self
            .values
            .iter()
            .fold(0.0_f64, |size, value| size.max(value.abs()));
        for part in 0..count {
            let (own, others): (Vec<usize>, Vec<usize>) =
                (0..labels.len()).partition(|&run| labels[run] == part);
            let covariance = |i, j| self.kernel[(own[i], own[j])] + smoothing * f64::from(i == j);
            let factor = Cholesky::new(Matrix::from_fn(own.len(), own.len(), covariance)?)?;
            let Some(factor) = factor.filter(|_| own.len() >= self.tuning.least_runs) else {
                return Ok(None);
            };
            let middle = own.iter().map(|&run| self.values[run]).sum::<f64>() / own.len() as f64;
            let mut weights = Matrix::from_fn(own.len(), 1, |i, _| self.values[own[i]] - middle)?;
            factor.solve(weights.view_mut())?;
            let mut set = |run: usize, mean: f64, variance: f64| {
                (guesses[run].means[part], guesses[run].deviations[part]) = (mean, variance.sqrt());
            };
            let mut scores = 0.0;
            for (i, precision) in factor.inverse_diagonal()?.into_iter().enumerate() {
                let error = weights[(i, 0)] / precision;
                scores += error.abs() * precision.sqrt();
                set(own[i], self.values[own[i]] - error, 1.0 / precision);
            }
            let mut across = Matrix::from_fn(own.len(), others.len(), |i, j| {
                self.kernel[(own[i], others[j])]
            })?;
            let means = product(across.view().transpose(), weights.view())?;
            factor.whiten(across.view_mut())?;
            for (j, &run) in others.iter().enumerate() {
                let left = self.kernel[(run, run)] - dot(across.column(j), across.column(j));
                set(run, middle + means[(j, 0)], left.max(0.0) + smoothing);
            }
            for deviation in guesses.iter_mut().map(|guess| &mut guess.deviations[part]) {
                *deviation = *deviation * scores / own.len() as f64 + 1e-12 * size;
            }
        }
        Ok(Some(guesses))
    }
}

impl Trial {
    fn new(count: usize, labels: Vec<usize>) -> Self {
        Self {
            pick: Pick::Largest,
            count,
            labels,
            error: f64::MAX,
            guesses: Vec::new(),
            steps: 0,
        }
    }
}
